//! Reads the text files that settings name.

use std::path::Path;

use anyhow::{Context, Result};
use cablegram_core::decoding::decode;

/// A file's text, in whichever Unicode encoding it was saved.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let cannot_read = || format!("cannot read {}", path.display());
    let bytes = std::fs::read(path).with_context(cannot_read)?;
    Ok(decode(&bytes, None).with_context(cannot_read)?.into_owned())
}

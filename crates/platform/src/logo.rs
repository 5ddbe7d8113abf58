//! The image in `PORTAL_LOGO`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use url::Url;

const MAX_BYTES: u64 = 1 << 20;

#[derive(Clone)]
pub enum LogoSource {
    File(PathBuf),
    Url(Url),
}

pub enum Logo {
    /// The API serves it.
    File { content_type: &'static str, bytes: Vec<u8> },
    /// Browsers fetch it.
    Url(Url),
}

impl Logo {
    pub fn load(source: &LogoSource) -> Result<Self> {
        let path = match source {
            LogoSource::Url(url) => return Ok(Self::Url(url.clone())),
            LogoSource::File(path) => path,
        };
        let read = || {
            ensure!(std::fs::metadata(path)?.len() <= MAX_BYTES, "it is over the limit of 1 MiB");
            let bytes = std::fs::read(path)?;
            Ok(Self::File { content_type: content_type(&bytes)?, bytes })
        };
        read().with_context(|| format!("CABLEGRAM_PORTAL_LOGO: {}", path.display()))
    }
}

/// By content, as a file that is mounted from a secret often has no extension.
fn content_type(bytes: &[u8]) -> Result<&'static str> {
    let is_svg =
        || cablegram_core::decoding::decode(bytes, None).is_ok_and(|it| it.contains("<svg"));
    Ok(match bytes {
        [0x89, b'P', b'N', b'G', ..] => "image/png",
        [0xff, 0xd8, 0xff, ..] => "image/jpeg",
        [b'G', b'I', b'F', b'8', ..] => "image/gif",
        [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => "image/webp",
        _ if is_svg() => "image/svg+xml",
        _ => bail!("it is not an SVG, PNG, JPEG, GIF or WebP image"),
    })
}

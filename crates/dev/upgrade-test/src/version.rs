//! The two versions under test.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Version {
    /// The last release.
    Old,
    /// This checkout.
    New,
}

/// Which way data crosses between the versions.
#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    /// The reader is the writer's version or newer, so it must offer all that the writer did.
    Forward,
    /// Old reads what new wrote, and knows nothing of the fields and headers added since.
    Rollback,
}

impl Direction {
    pub fn between(writer: Version, reader: Version) -> Self {
        if reader < writer { Self::Rollback } else { Self::Forward }
    }
}

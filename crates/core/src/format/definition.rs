//! A format as the operator writes it, and as it is stored.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Definition {
    #[serde(default)]
    pub body: Body,
    /// What `{signature}` stands for.
    pub signature: Option<Signature>,
    /// A template for each.
    pub headers: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Signature {
    pub algorithm: Algorithm,
    /// A template of what is signed.
    pub content: String,
    pub encoding: Encoding,
    #[serde(default)]
    pub key: Key,
    #[serde(default)]
    pub rotation: OnRotation,
    /// What stands between the two signatures of [`OnRotation::Both`].
    pub separator: Option<String>,
}

macro_rules! choices {
    ($($(#[$attribute:meta])* $name:ident { $($variants:tt)* })*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[derive(strum::Display, strum::IntoStaticStr, strum::VariantArray)]
        $(#[$attribute])*
        #[serde(rename_all = "kebab-case")]
        #[strum(serialize_all = "kebab-case")]
        #[non_exhaustive]
        pub enum $name { $($variants)* }

        impl $name {
            pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

            pub fn as_str(self) -> &'static str {
                self.into()
            }
        }
    )*};
}

choices! {
    #[derive(Default)]
    Body {
        #[default]
        Envelope,
        /// The event's `data`, byte for byte.
        Raw,
    }

    Algorithm { HmacSha1, HmacSha256, HmacSha512, Ed25519 }

    Encoding { Hex, Base64 }

    /// How a secret becomes a key. One that cannot be decoded is taken as text.
    #[derive(Default)]
    Key {
        #[default]
        Text,
        /// Without a leading `whsec_`.
        Base64,
        Hex,
    }

    /// Which secrets sign during the overlap after a rotation.
    #[derive(Default)]
    OnRotation {
        #[default]
        New,
        Previous,
        Both,
    }
}

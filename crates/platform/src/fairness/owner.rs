//! Whose share a use of a resource counts against.

use cablegram_core::id::OrgId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Owner {
    /// An org, whichever key or link is used, the operator's key included.
    Org(OrgId),
    /// The operator, acting for no org.
    Operator,
    /// Whoever presents the key or link with this hash, while its org is not yet known.
    Credential([u8; 8]),
    /// Work for all orgs together, or for none.
    Service,
}

impl Owner {
    pub fn credential(hash: &[u8; 32]) -> Self {
        Self::Credential(std::array::from_fn(|index| hash[index]))
    }
}

impl From<OrgId> for Owner {
    fn from(org: OrgId) -> Self {
        Self::Org(org)
    }
}

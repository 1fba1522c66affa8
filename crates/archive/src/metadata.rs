//! A member's mode, owner, time and attributes, as this machine would have them.

use std::collections::BTreeMap;
use std::io;

use bwz_tar::{Attributes, Entry};

use crate::acl::{ACCESS_XATTR, Acl, DEFAULT_XATTR};
use crate::owners::{Account, Owners};
use crate::{Cause, ExtractOptions};

pub(crate) type Xattrs = BTreeMap<Vec<u8>, Vec<u8>>;

pub(crate) struct Metadata {
    pub mode: u32,
    /// The user and the group; `None` if the system has no such numbers.
    pub owner: Option<(u32, u32)>,
    pub modified: (i64, u32),
    /// Access control lists among them.
    pub xattrs: Xattrs,
    /// The bits that `mode` must lose if the access control list cannot be set.
    pub bits_needing_acl: u32,
    /// Whether the file may have inherited access control lists that it is not to keep.
    pub sheds_acls: bool,
}

impl Metadata {
    /// What cannot be carried over goes into `causes`.
    pub fn of(
        entry: &Entry,
        options: &ExtractOptions,
        owners: &mut Owners,
        causes: &mut Vec<Cause>,
    ) -> Self {
        let member = &entry.member;
        let user = owners.number(Account::User, &member.user, Some(member.uid));
        let group = owners.number(Account::Group, &member.group, Some(member.gid));
        let mut metadata = Self {
            mode: member.mode,
            owner: user.zip(group),
            modified: member.modified,
            xattrs: Xattrs::new(),
            bits_needing_acl: 0,
            sheds_acls: false,
        };
        if options.xattrs {
            metadata.add_attributes(&entry.attributes, owners, causes);
        }
        metadata
    }

    fn add_attributes(
        &mut self,
        attributes: &Attributes,
        owners: &mut Owners,
        causes: &mut Vec<Cause>,
    ) {
        causes.extend(attributes.unsupported.map(Cause::Unsupported));
        self.xattrs.clone_from(&attributes.xattrs);
        for (name, text) in
            [(ACCESS_XATTR, &attributes.access_acl), (DEFAULT_XATTR, &attributes.default_acl)]
        {
            // GNU tar stores a list both ways. The text has names, so it comes first.
            let raw = self.xattrs.remove(name);
            if text.is_none() && raw.is_none() {
                continue;
            }
            let (acl, is_whole) = match text.as_ref().map(|text| Acl::from_text(text, owners)) {
                Some((acl, true)) => (Some(acl), true),
                partial => match raw.and_then(|raw| Acl::from_xattr(&raw)) {
                    Some(acl) => (Some(acl), true),
                    None => (partial.map(|(acl, _)| acl), false),
                },
            };
            let acl = acl.and_then(|acl| Some((acl.mode()?, acl)));
            if !is_whole || acl.is_none() {
                let reason = io::Error::other("a rule cannot be read, or names someone unknown");
                causes.push(Cause::Cannot("restore all of its access control list", reason));
            }
            let Some((mode, acl)) = acl else {
                self.mode &= if name == ACCESS_XATTR { !0o070 } else { !0 };
                continue;
            };
            if name == ACCESS_XATTR {
                if acl.is_minimal() {
                    continue;
                }
                (self.mode, self.bits_needing_acl) =
                    (self.mode & !0o777 | mode, acl.bits_beyond_group());
            }
            self.xattrs.insert(name.into(), acl.to_xattr());
        }
    }
}

/// A file's extended attributes as a tar has them.
pub(crate) fn attributes_of(mut xattrs: Xattrs, owners: &mut Owners) -> Attributes {
    let [access_acl, default_acl] = [ACCESS_XATTR, DEFAULT_XATTR].map(|name| {
        let acl = Acl::from_xattr(xattrs.get(name)?)?;
        xattrs.remove(name);
        Some(acl.to_text(owners))
    });
    Attributes { xattrs, access_acl, default_acl, unsupported: None }
}

/// Whether only root may set the attribute.
pub(crate) fn is_privileged(name: &[u8]) -> bool {
    name.starts_with(b"security.") || name.starts_with(b"trusted.")
}

//! Giving a file its metadata.

use std::io;

use bwz::MemberKind;

use super::ExtractOptions;
use crate::Cause;
use crate::acl::{ACCESS_XATTR, DEFAULT_XATTR};
use crate::metadata::{Metadata, is_privileged};
use crate::system::{self, Node, Status};

const SET_UID: u32 = 0o4000;
const SET_GID: u32 = 0o2000;
const SPECIAL_BITS: u32 = 0o7000;
const OWNER_WRITES: u32 = 0o200;

#[derive(Clone, Copy)]
pub(super) struct Restorer {
    sets_owners: bool,
    /// `None` for exact modes.
    umask: Option<u32>,
    is_root: bool,
}

impl Restorer {
    pub fn new(options: &ExtractOptions) -> Self {
        Self {
            sets_owners: options.same_owner,
            umask: (!options.preserve_permissions).then(system::umask),
            is_root: system::is_root(),
        }
    }

    /// `status` is the file's before. Whatever is not restored goes into `causes`.
    ///
    /// The order matters: a change of owner clears capabilities and set-id bits, and attributes can
    /// be set only while the file may be written to, which an access control list can end.
    pub fn restore(
        self,
        node: Node,
        status: &Status,
        metadata: &Metadata,
        causes: &mut Vec<Cause>,
    ) {
        let mut owner = status.owner;
        if self.sets_owners && metadata.owner != Some(owner) {
            let wanted = metadata.owner.ok_or_else(|| io::Error::other("the number is too large"));
            match wanted.and_then(|wanted| node.set_owner(wanted).map(|()| wanted)) {
                Ok(wanted) => owner = wanted,
                Err(error) => causes.push(Cause::Owner(error)),
            }
        }
        let mut mode = self.allowed_mode(metadata, status.kind, status.mode, owner);
        let has_mode = status.kind != MemberKind::SymbolicLink;
        if has_mode && metadata.sheds_acls {
            causes.extend(shed_acls(node, status.kind).err());
        }
        if has_mode && status.mode & OWNER_WRITES == 0 && !metadata.xattrs.is_empty() {
            // If this fails, so does the next step, which is reported.
            let _ = node.set_mode(status.mode | OWNER_WRITES);
        }
        let others = metadata.xattrs.iter().filter(|(name, _)| *name != ACCESS_XATTR);
        for (name, value) in others.chain(metadata.xattrs.get_key_value(ACCESS_XATTR)) {
            if let Err(cause) = self.set_xattr(node, name, value) {
                causes.push(cause);
                mode &= if name == ACCESS_XATTR { !metadata.bits_needing_acl } else { !0 };
            }
        }
        if has_mode
            && (mode != status.mode || !metadata.xattrs.is_empty())
            && let Err(error) = node.set_mode(mode)
        {
            causes.push(Cause::Cannot("set its mode", error));
        }
        let is_timed = node
            .set_time(metadata.modified)
            .map_err(|error| causes.push(Cause::Cannot("set its time", error)))
            .is_ok();

        // The system drops some special bits, and cuts times to its range, without an error.
        let special_bits = if has_mode { metadata.mode & SPECIAL_BITS } else { 0 };
        let is_far = is_timed && !(1..=i32::MAX.into()).contains(&metadata.modified.0);
        if (special_bits != 0 || is_far)
            && let Ok(now) = node.status()
        {
            causes.extend((special_bits & !now.mode != 0).then_some(Cause::SpecialBits));
            if is_far && now.modified.0 != metadata.modified.0 {
                causes.push(Cause::Unsupported("times beyond the file system's range"));
            }
        }
    }

    /// Set-id bits go only with the owner that they are meant for. Without exact modes, a directory
    /// keeps the special bits that it has inherited.
    pub fn allowed_mode(
        self,
        metadata: &Metadata,
        kind: MemberKind,
        inherited: u32,
        owner: (u32, u32),
    ) -> u32 {
        let (user, group) = metadata.owner.unzip();
        let is_directory = kind == MemberKind::Folder;
        match self.umask {
            Some(umask) if is_directory => {
                metadata.mode & 0o777 & !umask | inherited & SPECIAL_BITS
            }
            Some(umask) => metadata.mode & 0o777 & !umask,
            None if is_directory => metadata.mode,
            None => {
                let unless = |is_right: bool, bit: u32| if is_right { 0 } else { bit };
                metadata.mode
                    & !(unless(user == Some(owner.0), SET_UID)
                        | unless(group == Some(owner.1), SET_GID))
            }
        }
    }

    fn set_xattr(self, node: Node, name: &[u8], value: &[u8]) -> Result<(), Cause> {
        if is_privileged(name) && !self.is_root {
            return Err(Cause::PrivilegedXattrs);
        }
        node.set_xattr(name, value).map_err(|error| match error.kind() {
            _ if system::is_unsupported(&error) => Cause::NoXattrs,
            io::ErrorKind::PermissionDenied if is_privileged(name) => Cause::PrivilegedXattrs,
            _ => Cause::Cannot("set its extended attributes", error),
        })
    }
}

fn shed_acls(node: Node, kind: MemberKind) -> Result<(), Cause> {
    let default = (kind == MemberKind::Folder).then_some(DEFAULT_XATTR);
    for name in default.into_iter().chain([ACCESS_XATTR]) {
        // File systems have different errors for a list that is not there.
        if let Err(error) = node.remove_xattr(name)
            && node.xattrs().is_ok_and(|xattrs| xattrs.contains_key(name))
        {
            return Err(Cause::Cannot(
                "remove the access control list that it has inherited",
                error,
            ));
        }
    }
    Ok(())
}

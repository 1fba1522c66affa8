//! The kernel's requests. An inode's number is one more than its node's, so that programs which sort
//! by it, as `cp` does, read in the order of the tar.

use std::ffi::{OsStr, c_int};
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bwz::{Member, MemberKind};
use bwz_archive::internal::{Node, Preview};
use fuser::consts::{FOPEN_CACHE_DIR, FOPEN_KEEP_CACHE, FUSE_DO_READDIRPLUS, FUSE_NO_OPEN_SUPPORT};
use fuser::{
    FileAttr, FileType, Filesystem, KernelConfig, ReplyAttr, ReplyData, ReplyDirectory,
    ReplyDirectoryPlus, ReplyEmpty, ReplyEntry, ReplyLseek, ReplyOpen, ReplyStatfs, ReplyXattr,
    Request,
};

use crate::contents::{Job, reply_with_xattr};
use crate::queue::Queue;

/// Nothing changes, so the kernel may keep every answer.
const LIFETIME: Duration = Duration::from_secs(365 * 24 * 60 * 60);
/// The unit of a tar, and of `st_blocks`.
const SECTOR: u64 = 512;

pub(crate) struct Requests<'a> {
    preview: &'a Preview,
    queue: &'a Queue,
    /// The time of the directories that no member describes.
    started: SystemTime,
    /// Whether the kernel can open files without asking, which saves two requests for each.
    opens_alone: bool,
}

impl<'a> Requests<'a> {
    pub fn new(preview: &'a Preview, queue: &'a Queue) -> Self {
        Self { preview, queue, started: SystemTime::now(), opens_alone: false }
    }

    fn node(&self, inode: u64) -> &'a Node {
        &self.preview.nodes()[node_of(inode)]
    }

    fn status(&self, inode: u64) -> FileAttr {
        let node = self.node(inode);
        let (mode, (uid, gid)) = self.preview.permissions(node);
        let member = node.member.as_ref();
        let time = member.map_or(self.started, |member| system_time(member.modified));
        let (size, blocks, rdev) = match (node.kind(), member) {
            (MemberKind::File, Some(file)) => (file.size, sectors_of(file), 0),
            (MemberKind::SymbolicLink, Some(link)) => (link.link_target.len() as u64, 0, 0),
            (MemberKind::CharacterDevice | MemberKind::BlockDevice, Some(it)) => {
                (0, 0, rustix::fs::makedev(it.device.0, it.device.1) as u32)
            }
            _ => (0, 0, 0),
        };
        FileAttr {
            ino: inode,
            size,
            blocks,
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind: file_type(node),
            perm: mode as u16,
            nlink: node.links(),
            uid,
            gid,
            rdev,
            blksize: 128 << 10,
            flags: 0,
        }
    }

    /// Hands `add` each entry's inode, the offset after it and its name, until that returns `true`.
    fn list(&self, inode: u64, offset: i64, mut add: impl FnMut(u64, i64, &OsStr) -> bool) {
        let directory = self.node(inode);
        let entry = |at| match at {
            0 => Some((node_of(inode), &b"."[..])),
            1 => Some((directory.parent, &b".."[..])),
            _ => directory.entries.get(at - 2).map(|entry| (entry.node, &entry.name[..])),
        };
        let mut at = usize::try_from(offset).unwrap_or(usize::MAX);
        while let Some((node, name)) = entry(at)
            && !add(inode_of(node), at as i64 + 1, OsStr::from_bytes(name))
        {
            at += 1;
        }
    }

    fn xattr(&self, inode: u64, name: Option<&OsStr>, room: u32, reply: ReplyXattr) {
        if self.node(inode).member.as_ref().is_some_and(|it| self.preview.may_have_xattrs(it)) {
            let name = name.map(|name| name.as_bytes().into());
            self.queue.push(node_of(inode), Job::Xattr { name, room, reply });
        } else {
            reply_with_xattr(name.is_none().then_some(b""), room, reply);
        }
    }
}

impl Filesystem for Requests<'_> {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> Result<(), c_int> {
        self.opens_alone = config.add_capabilities(FUSE_NO_OPEN_SUPPORT).is_ok();
        // Without it there are only more requests.
        let _ = config.add_capabilities(FUSE_DO_READDIRPLUS);
        Ok(())
    }

    fn lookup(&mut self, _: &Request, parent: u64, name: &OsStr, reply: ReplyEntry) {
        match self.preview.child(node_of(parent), name.as_bytes()) {
            Some(node) => reply.entry(&LIFETIME, &self.status(inode_of(node)), 0),
            None => reply.error(libc::ENOENT),
        }
    }

    fn getattr(&mut self, _: &Request, inode: u64, _: Option<u64>, reply: ReplyAttr) {
        reply.attr(&LIFETIME, &self.status(inode));
    }

    /// As for root: all may be read, and what anyone may run may be run.
    fn access(&mut self, _: &Request, inode: u64, mask: i32, reply: ReplyEmpty) {
        let FileAttr { kind, perm, .. } = self.status(inode);
        let may_run = kind == FileType::Directory || perm & 0o111 != 0;
        if mask & libc::X_OK == 0 || may_run { reply.ok() } else { reply.error(libc::EACCES) }
    }

    fn readlink(&mut self, _: &Request, inode: u64, reply: ReplyData) {
        reply.data(self.node(inode).member.as_ref().map_or(b"", |link| &link.link_target));
    }

    fn opendir(&mut self, _: &Request, _: u64, _: i32, reply: ReplyOpen) {
        reply.opened(0, FOPEN_KEEP_CACHE | FOPEN_CACHE_DIR);
    }

    fn readdir(&mut self, _: &Request, inode: u64, _: u64, offset: i64, mut reply: ReplyDirectory) {
        self.list(inode, offset, |inode, next, name| {
            reply.add(inode, next, file_type(self.node(inode)), name)
        });
        reply.ok();
    }

    fn readdirplus(
        &mut self,
        _: &Request,
        inode: u64,
        _: u64,
        offset: i64,
        mut reply: ReplyDirectoryPlus,
    ) {
        self.list(inode, offset, |inode, next, name| {
            reply.add(inode, next, name, &LIFETIME, &self.status(inode), 0)
        });
        reply.ok();
    }

    fn open(&mut self, _: &Request, _: u64, _: i32, reply: ReplyOpen) {
        if self.opens_alone { reply.error(libc::ENOSYS) } else { reply.opened(0, FOPEN_KEEP_CACHE) }
    }

    fn read(
        &mut self,
        _: &Request,
        inode: u64,
        _: u64,
        offset: i64,
        len: u32,
        _: i32,
        _: Option<u64>,
        reply: ReplyData,
    ) {
        self.queue.push(node_of(inode), Job::Read { offset: offset as u64, len, reply });
    }

    /// The kernel asks only for `SEEK_DATA` and `SEEK_HOLE`. A negative offset counts as beyond the end.
    fn lseek(&mut self, _: &Request, inode: u64, _: u64, offset: i64, to: i32, reply: ReplyLseek) {
        let (offset, wants_hole) = (offset as u64, to == libc::SEEK_HOLE);
        self.queue.push(node_of(inode), Job::Seek { offset, wants_hole, reply });
    }

    fn getxattr(&mut self, _: &Request, inode: u64, name: &OsStr, room: u32, reply: ReplyXattr) {
        self.xattr(inode, Some(name), room, reply);
    }

    fn listxattr(&mut self, _: &Request, inode: u64, room: u32, reply: ReplyXattr) {
        self.xattr(inode, None, room, reply);
    }

    fn statfs(&mut self, _: &Request, _: u64, reply: ReplyStatfs) {
        let nodes = self.preview.nodes();
        let last = nodes.iter().rev().find_map(|node| node.member.as_ref());
        let (sectors, files) = (last.map_or(0, |member| member.end / SECTOR), nodes.len() as u64);
        let (unit, name_len) = (SECTOR as u32, Node::MAX_NAME_LEN as u32);
        reply.statfs(sectors, 0, 0, files, 0, unit, name_len, unit);
    }
}

fn node_of(inode: u64) -> usize {
    inode as usize - 1
}

fn inode_of(node: usize) -> u64 {
    node as u64 + 1
}

fn file_type(node: &Node) -> FileType {
    match node.kind() {
        MemberKind::Folder => FileType::Directory,
        MemberKind::SymbolicLink => FileType::Symlink,
        MemberKind::CharacterDevice => FileType::CharDevice,
        MemberKind::BlockDevice => FileType::BlockDevice,
        MemberKind::Fifo => FileType::NamedPipe,
        _ => FileType::RegularFile,
    }
}

/// A sparse file takes less of the tar than its size, which is how `cp` and `tar` know to look for holes.
fn sectors_of(file: &Member) -> u64 {
    file.size.min(file.end.saturating_sub(file.offset)).div_ceil(SECTOR)
}

/// Before 1970, fuser 0.16 negates the seconds of the distance and keeps its nanoseconds, while the
/// kernel counts those forwards. So the distance is made of the two numbers that are to arrive.
fn system_time((seconds, nanoseconds): (i64, u32)) -> SystemTime {
    let distance = Duration::new(seconds.max(-i64::MAX).unsigned_abs(), nanoseconds);
    let time = if seconds < 0 {
        UNIX_EPOCH.checked_sub(distance)
    } else {
        UNIX_EPOCH.checked_add(distance)
    };
    time.unwrap_or(UNIX_EPOCH)
}

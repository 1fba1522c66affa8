//! Where a buffer's memory comes from: the heap, a mapping of its own, or shared huge pages.

use std::fmt;

use memmap2::MmapMut;

#[cfg(target_os = "linux")]
use crate::pages::huge_page_bytes;

/// From here on memory comes straight from the system, which supplies a page on its first use.
pub(crate) const MAPPED_FROM_BYTES: usize = 256 << 10;

/// The system refused memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OutOfMemory {
    /// The size of the request.
    pub bytes: usize,
}

impl fmt::Display for OutOfMemory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the system refused {} bytes of memory", self.bytes)
    }
}

impl std::error::Error for OutOfMemory {}

pub(crate) enum Storage {
    Heap(Vec<u64>),
    Mapped {
        map: MmapMut,
        start: usize,
        capacity: usize,
    },
    #[cfg(target_os = "linux")]
    Shared {
        pages: crate::pages::Pages,
        capacity: usize,
    },
}

impl Storage {
    /// Only if `may_pad` is much more address space taken than `capacity`.
    pub fn new(capacity: usize, may_pad: bool) -> Result<Self, OutOfMemory> {
        let refused = OutOfMemory { bytes: capacity };
        #[cfg(target_os = "linux")]
        if let Some(pages) = crate::shared_pages::take(capacity) {
            return Ok(Self::Shared { pages, capacity });
        }
        if capacity < MAPPED_FROM_BYTES {
            return Ok(Self::Heap(vec![0; capacity.div_ceil(8)]));
        }
        if cfg!(not(any(unix, windows))) {
            let mut words = Vec::new();
            words.try_reserve_exact(capacity.div_ceil(8)).map_err(|_| refused)?;
            words.resize(capacity.div_ceil(8), 0);
            return Ok(Self::Heap(words));
        }
        let huge_page = huge_page_bytes();
        // Sorting and its inverse jump all over their arrays, and huge pages spare them the
        // address translations. The last one is taken only if that wastes under a sixteenth.
        let huge_bytes =
            capacity.saturating_add((capacity / 16).min(huge_page / 4)) / huge_page * huge_page;
        let whole_pages = capacity.checked_next_multiple_of(huge_page).ok_or(refused)?;
        let map = |len: usize| MmapMut::map_anon(len).map_err(|_| refused);
        // Recent kernels align a mapping of whole huge pages by themselves.
        let is_rounded = huge_bytes > 0 && (may_pad || whole_pages - capacity <= capacity / 3);
        let mut mapped = map(if is_rounded { whole_pages } else { capacity })?;
        let misalignment = |map: &MmapMut| (map.as_ptr() as usize).wrapping_neg() % huge_page;
        let mut start = 0;
        if is_rounded && may_pad && misalignment(&mapped) > 0 {
            drop(mapped);
            mapped = map(capacity.max(huge_bytes).saturating_add(huge_page))?;
            start = misalignment(&mapped);
        }
        #[cfg(target_os = "linux")]
        if is_rounded {
            // Only a hint: a kernel without huge pages refuses it.
            let _ = mapped.advise_range(memmap2::Advice::HugePage, start, huge_bytes);
        }
        Ok(Self::Mapped { map: mapped, start, capacity })
    }

    pub fn capacity(&self) -> usize {
        self.bytes().len()
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Heap(words) => bytemuck::cast_slice(words),
            Self::Mapped { map, start, capacity } => &map[*start..][..*capacity],
            #[cfg(target_os = "linux")]
            Self::Shared { pages, capacity } => &pages.bytes()[..*capacity],
        }
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Heap(words) => bytemuck::cast_slice_mut(words),
            Self::Mapped { map, start, capacity } => &mut map[*start..][..*capacity],
            #[cfg(target_os = "linux")]
            Self::Shared { pages, capacity } => &mut pages.bytes_mut()[..*capacity],
        }
    }
}

/// Other systems take no hint, so this only rounds sizes.
#[cfg(not(target_os = "linux"))]
fn huge_page_bytes() -> usize {
    2 << 20
}

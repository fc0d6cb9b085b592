//! Giving freed memory back before a wait that can last for weeks.
//!
//! glibc keeps what the input's threads have freed, 6 MiB after an assembly of 1 GiB, and the code
//! that ran before the wait stays mapped, 8 MiB. A waiting run may use 12 in all (see
//! `docs/benchmarks.md`). Only C interfaces can change either.
#![cfg_attr(target_env = "gnu", expect(unsafe_code))]

/// Makes all threads share one heap, since [`trim`] cannot shrink the others. Call it before any starts.
pub fn share() {
    // SAFETY: it takes no pointer, and only limits heaps that are still to be made.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

/// Gives back free memory, and the pages of code, which return from the page cache when next run.
pub fn trim() {
    #[cfg(target_env = "gnu")]
    for pages in std::fs::read_to_string("/proc/self/maps").unwrap_or_default().lines().filter_map(code) {
        // SAFETY: the pages are a file's and cannot be written, so they come back the same.
        unsafe { libc::madvise(pages.start as *mut libc::c_void, pages.len(), libc::MADV_DONTNEED) };
    }
    // SAFETY: it takes no pointer, and touches only free memory, under the allocator's lock.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0);
    }
}

/// The addresses in a line of `/proc/self/maps`, if they hold the code of a file.
#[cfg(target_env = "gnu")]
fn code(mapping: &str) -> Option<std::ops::Range<usize>> {
    let [range, "r-xp", _, _, inode, ..] = mapping.split_whitespace().collect::<Vec<_>>()[..] else {
        return None;
    };
    let (start, end) = range.split_once('-').filter(|_| inode != "0")?;
    Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
}

#[cfg(all(test, target_env = "gnu"))]
mod tests {
    use super::code;

    #[test]
    fn only_the_code_of_files_is_given_back() {
        assert_eq!(code("1000-3000 r-xp 00001000 08:01 42 /usr/bin/metapipe"), Some(0x1000..0x3000));
        assert_eq!(code("1000-3000 r--p 00001000 08:01 42 /usr/bin/metapipe"), None, "may hold relocations");
        assert_eq!(code("1000-3000 r-xp 00000000 00:00 0 [vdso]"), None);
    }
}

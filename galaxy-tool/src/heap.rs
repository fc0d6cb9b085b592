//! Advice to glibc's allocator, which only its C interface takes. `docs/benchmarks.md` has the figures.
//!
//! glibc keeps the memory that the input's threads have freed: about 6 MiB after an assembly of 1 GiB. A run that
//! waits for weeks should hold under 4 MiB of private memory, so it returns the rest.
//!
//! A worker copies the gene caller's 28 MB of models. In pages of 4 KiB that takes 33 ms, which is nearly half of a
//! small job. In huge pages it takes 11 ms.
#![cfg_attr(target_env = "gnu", expect(unsafe_code))]

/// Makes all threads share one heap, since [`trim`] cannot shrink the others. Call it before any starts.
pub fn share() {
    // SAFETY: it takes no pointer, and only limits heaps that are still to be made.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

/// Returns the heap's free pages to the kernel.
pub fn trim() {
    // SAFETY: it takes no pointer, and touches only free memory, under the allocator's lock.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Asks for huge pages behind the next 28 MiB that the main thread allocates. No memory is used until then.
#[cfg(feature = "server")]
pub fn prefer_huge_pages() {
    // SAFETY: the advice is for a block that we own, and changes no content. The block is freed once.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        const HUGE_PAGE: usize = 2 << 20;
        const BYTES: usize = 14 * HUGE_PAGE;
        // These keep the block in the heap. glibc would move to them by itself, as large blocks are freed.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
        let block = libc::memalign(HUGE_PAGE, BYTES);
        if !block.is_null() {
            libc::madvise(block, BYTES, libc::MADV_HUGEPAGE);
            libc::free(block);
        }
    }
}

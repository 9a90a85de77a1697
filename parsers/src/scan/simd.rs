//! The only `unsafe` code in the project: AVX2 instructions, chosen at run time.
//!
//! It is needed because a processor without them faults on them, which the compiler cannot
//! rule out. A value of `Avx2` exists only after the check, and stands for its result.

use wide::u8x16;

use super::digits::{Decimals, Digits, eight_digits};
use super::{Window, bytes_at};

/// Operations on many bytes at once. In a mask, bit `i` stands for byte `i`.
pub(crate) trait Simd: Copy {
    /// The bytes in `low..=high`, which must be ASCII.
    fn in_range(self, block: &[u8; 64], low: u8, high: u8) -> u64;

    /// The bytes equal to `byte`.
    fn equal(self, block: &[u8; 64], byte: u8) -> u64;

    /// The values of four short numbers.
    #[inline(always)]
    fn numbers(self, window: &Window, numbers: &[Digits; 4]) -> [i32; 4] {
        numbers.map(|digits| eight_digits(digits.word(window)) as i32)
    }

    /// Two fractions, padded with zeros to 16 places: `.5` and `.25` give 5e15 and 25e14.
    #[inline(always)]
    fn fractions(self, window: &Window, runs: &[Decimals; 2]) -> [u64; 2] {
        runs.map(|Decimals { start, padding }| {
            let kept = u128::MAX.checked_shr(8 * u32::from(padding)).unwrap_or(0);
            let digits = u128::from_le_bytes(*bytes_at(window, start.into())) & kept;
            eight_digits(digits as u64) * 100_000_000 + eight_digits((digits >> 64) as u64)
        })
    }
}

/// Work that is compiled once for each instruction set. `run` must be `#[inline(always)]`.
pub(crate) trait Job {
    fn run(self, simd: impl Simd);
}

/// Runs `job` with the best instructions that this processor has.
pub(crate) fn run_fastest(job: impl Job) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = x86::Avx2::detect() {
        return avx2.run(job);
    }
    job.run(Portable);
}

/// Sixteen bytes at a time, with what every processor of a kind has: SSE2 or NEON.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Portable {
    #[inline(always)]
    fn mask(block: &[u8; 64], test: impl Fn(u8x16) -> u8x16) -> u64 {
        let mut mask = 0;
        for (index, &bytes) in block.as_chunks().0.iter().enumerate() {
            mask |= u64::from(test(u8x16::new(bytes)).to_bitmask()) << (16 * index);
        }
        mask
    }
}

impl Simd for Portable {
    #[inline(always)]
    fn in_range(self, block: &[u8; 64], low: u8, high: u8) -> u64 {
        Self::mask(block, |bytes| {
            let moved = bytes - u8x16::splat(low);
            moved.min(u8x16::splat(high - low)).simd_eq(moved)
        })
    }

    #[inline(always)]
    fn equal(self, block: &[u8; 64], byte: u8) -> u64 {
        Self::mask(block, |bytes| bytes.simd_eq(u8x16::splat(byte)))
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    use std::sync::LazyLock;

    use super::{Decimals, Digits, Job, Simd, Window, bytes_at};

    #[derive(Clone, Copy)]
    pub(super) struct Avx2(());

    impl Avx2 {
        pub(super) fn detect() -> Option<Self> {
            // The variable lets a benchmark or a test run what other processors do.
            static IS_WANTED: LazyLock<bool> =
                LazyLock::new(|| std::env::var_os("SIMTAIL_NO_AVX2").is_none());
            let present = *IS_WANTED
                && is_x86_feature_detected!("avx2")
                && is_x86_feature_detected!("bmi1")
                && is_x86_feature_detected!("bmi2")
                && is_x86_feature_detected!("popcnt");
            present.then_some(Self(()))
        }

        pub(super) fn run(self, job: impl Job) {
            #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
            fn compiled_for_avx2(simd: Avx2, job: impl Job) {
                job.run(simd);
            }
            // SAFETY: `detect` found each of these features.
            unsafe { compiled_for_avx2(self, job) }
        }

        /// The values of four times eight decimal digits.
        #[inline(always)]
        fn eights(self, digits: __m256i) -> [i32; 4] {
            // SAFETY: `self` proves AVX2.
            let (low, high) = unsafe {
                let twos = _mm256_maddubs_epi16(digits, _mm256_set1_epi16(0x010a));
                let fours = _mm256_madd_epi16(twos, _mm256_set1_epi32(0x0001_0064));
                let fours = _mm256_packus_epi32(fours, fours);
                let eights = _mm256_madd_epi16(fours, _mm256_set1_epi32(0x0001_2710));
                (_mm256_extract_epi64::<0>(eights), _mm256_extract_epi64::<2>(eights))
            };
            [low as i32, (low >> 32) as i32, high as i32, (high >> 32) as i32]
        }

        #[inline(always)]
        fn mask(self, block: &[u8; 64], test: impl Fn(__m256i) -> __m256i) -> u64 {
            // SAFETY: `self` proves AVX2, and both unaligned loads lie within the 64 bytes.
            unsafe {
                let low = test(_mm256_loadu_si256(block.as_ptr().cast()));
                let high = test(_mm256_loadu_si256(block.as_ptr().add(32).cast()));
                u64::from(_mm256_movemask_epi8(low) as u32)
                    | u64::from(_mm256_movemask_epi8(high) as u32) << 32
            }
        }
    }

    impl Simd for Avx2 {
        #[inline(always)]
        fn in_range(self, block: &[u8; 64], low: u8, high: u8) -> u64 {
            // Moves the range to the bottom of the signed bytes, where one comparison finds it.
            let (shift, limit) = (0x80 - low, 0x81 + (high - low));
            // SAFETY: `self` proves AVX2.
            self.mask(
                block,
                #[inline(always)]
                |bytes| unsafe {
                    let moved = _mm256_add_epi8(bytes, _mm256_set1_epi8(shift as i8));
                    _mm256_cmpgt_epi8(_mm256_set1_epi8(limit as i8), moved)
                },
            )
        }

        #[inline(always)]
        fn equal(self, block: &[u8; 64], byte: u8) -> u64 {
            // SAFETY: `self` proves AVX2.
            self.mask(
                block,
                #[inline(always)]
                |bytes| unsafe { _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(byte as i8)) },
            )
        }

        #[inline(always)]
        fn fractions(self, window: &Window, [first, second]: &[Decimals; 2]) -> [u64; 2] {
            /// Read from `n` on, it keeps the value of all but the last `n` of 16 digits. It is long
            /// enough for any byte as an index.
            const KEEP: &[u8; 272] = &{
                let mut keep = [0; 272];
                *keep.first_chunk_mut().unwrap() = [0x0f; 16];
                keep
            };
            let keep = |padding: u8| KEEP[padding.into()..][..16].as_ptr().cast();
            let text = |start: u8| bytes_at::<16>(window, start.into()).as_ptr().cast();
            // SAFETY: `self` proves AVX2, and each pointer is to a slice of 16 bytes.
            let [a, b, c, d] = self.eights(unsafe {
                _mm256_and_si256(
                    _mm256_loadu2_m128i(text(second.start), text(first.start)),
                    _mm256_loadu2_m128i(keep(second.padding), keep(first.padding)),
                )
            });
            let join =
                |high: i32, low: i32| u64::from(high as u32) * 100_000_000 + u64::from(low as u32);
            [join(a, b), join(c, d)]
        }

        #[inline(always)]
        fn numbers(self, window: &Window, &[a, b, c, d]: &[Digits; 4]) -> [i32; 4] {
            let word = |digits: Digits| digits.word(window) as i64;
            // SAFETY: `self` proves AVX2.
            self.eights(unsafe {
                let words = _mm256_set_epi64x(word(d), word(c), word(b), word(a));
                _mm256_and_si256(words, _mm256_set1_epi8(0x0f))
            })
        }
    }
}

//! Undoes gzip, zstd, xz and bzip2, told apart by their first bytes.

use std::fmt;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};

/// The longest signature, which is xz's.
pub(crate) const SIGNATURE_LENGTH: usize = 6;
const BUFFER_SIZE: usize = 128 << 10;
/// What `zstd --long=31` writes.
const ZSTD_WINDOW_LOG: u32 = if usize::BITS < 64 { 30 } else { 31 };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compression {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

impl Compression {
    pub(crate) fn detect(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // `pzstd` opens with a frame to skip.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => Some(Self::Bzip2),
            _ => None,
        }
    }

    /// Reads every member of `source`. Data that stops early gives an error of the kind
    /// `UnexpectedEof` after all that could be recovered; damaged data gives `InvalidData`.
    pub(crate) fn decoder<'a>(
        self,
        source: impl Read + Send + 'a,
    ) -> io::Result<impl Read + Send + 'a> {
        let source = BufReader::with_capacity(BUFFER_SIZE, source);
        let decoder: Box<dyn Read + Send + 'a> = match self {
            Self::Gzip => Box::new(GzipMembers(Some(flate2::bufread::GzDecoder::new(source)))),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(source)?;
                decoder.window_log_max(ZSTD_WINDOW_LOG)?;
                Box::new(decoder)
            }
            Self::Xz => Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(source)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(source)),
        };
        Ok(Explained { decoder, compression: self })
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
        })
    }
}

/// Puts each library's errors in the same words.
struct Explained<R> {
    decoder: R,
    compression: Compression,
}

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let compression = self.compression;
        self.decoder.read(buffer).map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some() => error,
            ErrorKind::UnexpectedEof => {
                io::Error::new(error.kind(), format!("the {compression} data is cut short"))
            }
            ErrorKind::InvalidInput | ErrorKind::InvalidData | ErrorKind::Other => io::Error::new(
                ErrorKind::InvalidData,
                format!("the {compression} data is corrupt ({error}); get a fresh copy"),
            ),
            _ => error,
        })
    }
}

/// Unlike `MultiGzDecoder`, accepts the zeros that pad a file to a block, as `gzip` does.
struct GzipMembers<R>(Option<flate2::bufread::GzDecoder<R>>);

impl<R: BufRead> Read for GzipMembers<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let length = member.read(buffer)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }
            let next = first_byte_after_zeros(member.get_mut())?;
            if next.is_some_and(|byte| byte != 0x1f) {
                return Err(io::Error::new(ErrorKind::InvalidData, "other bytes follow its end"));
            }
            let source = self.0.take().filter(|_| next.is_some()).map(|member| member.into_inner());
            self.0 = source.map(flate2::bufread::GzDecoder::new);
        }
        Ok(0)
    }
}

fn first_byte_after_zeros(source: &mut impl BufRead) -> io::Result<Option<u8>> {
    loop {
        let buffered = source.fill_buf()?;
        let zeros = buffered.iter().take_while(|&&byte| byte == 0).count();
        if zeros == 0 {
            return Ok(buffered.first().copied());
        }
        source.consume(zeros);
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    const ALL: [Compression; 4] =
        [Compression::Gzip, Compression::Zstd, Compression::Xz, Compression::Bzip2];

    fn text() -> Vec<u8> {
        (0..60_000_u64).flat_map(|n| format!("{}\n", n * n).into_bytes()).collect()
    }

    fn compress(compression: Compression, text: &[u8]) -> Vec<u8> {
        let mut packed = Vec::new();
        let mut encoder: Box<dyn Write> = match compression {
            Compression::Gzip => {
                Box::new(flate2::write::GzEncoder::new(&mut packed, flate2::Compression::fast()))
            }
            Compression::Zstd => {
                let mut encoder = zstd::Encoder::new(&mut packed, 1).unwrap();
                encoder.include_checksum(true).unwrap();
                Box::new(encoder.auto_finish())
            }
            Compression::Xz => {
                Box::new(liblzma::write::XzEncoder::new(&mut packed, 0).auto_finish())
            }
            Compression::Bzip2 => {
                Box::new(bzip2::write::BzEncoder::new(&mut packed, bzip2::Compression::fast()))
            }
        };
        encoder.write_all(text).unwrap();
        drop(encoder);
        packed
    }

    fn unpack(packed: &[u8]) -> (Vec<u8>, Option<ErrorKind>) {
        let mut text = Vec::new();
        let mut decoder = Compression::detect(packed).unwrap().decoder(packed).unwrap();
        let error = decoder.read_to_end(&mut text).err();
        (text, error.map(|error| error.kind()))
    }

    #[test]
    fn every_member_is_read() {
        for compression in ALL {
            let members = [&b"one\n"[..], b"", b"two\n"].map(|text| compress(compression, text));
            assert_eq!(unpack(&members.concat()), (b"one\ntwo\n".to_vec(), None), "{compression}");
        }
    }

    #[test]
    fn a_cut_gives_the_text_before_it() {
        let text = text();
        for compression in ALL {
            let packed = compress(compression, &text);
            let (recovered, error) = unpack(&packed[..packed.len() * 3 / 4]);
            assert_eq!(error, Some(ErrorKind::UnexpectedEof), "{compression}");
            assert!(recovered.len() > text.len() / 3 && text.starts_with(&recovered));
        }
    }

    #[test]
    fn damage_is_an_error() {
        for compression in ALL {
            let mut packed = compress(compression, &text());
            let middle = packed.len() / 2;
            packed[middle] ^= 0x10;
            assert_eq!(unpack(&packed).1, Some(ErrorKind::InvalidData), "{compression}");
        }
    }

    #[test]
    fn only_zeros_may_follow_gzip() {
        let packed = compress(Compression::Gzip, b"one\n");
        assert_eq!(unpack(&[&packed[..], &[0; 512]].concat()), (b"one\n".to_vec(), None));
        assert_eq!(unpack(&[&packed[..], b"two\n"].concat()).1, Some(ErrorKind::InvalidData));
    }

    #[test]
    fn flushed_text_comes_out_before_more_is_asked_for() {
        struct Silent;
        impl Read for Silent {
            fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
                panic!("a live pipe would block here");
            }
        }
        for compression in ALL {
            let packed = compress(compression, b"one\n");
            let mut decoder = compression.decoder(packed.chain(Silent)).unwrap();
            assert_eq!(decoder.read(&mut [0; 64]).unwrap(), 4, "{compression}");
        }
    }
}

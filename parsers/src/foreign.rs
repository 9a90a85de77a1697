use memchr::memmem;

const BYTES_EXAMINED: usize = 64 << 10;

/// Offset, bytes and name.
const SIGNATURES: &[(usize, &[u8], &str)] = &[
    (0, b"PK\x03\x04", "a zip archive"),
    (0, b"PK\x05\x06", "a zip archive"),
    (257, b"ustar\0", "a tar archive"),
    (257, b"ustar  \0", "a tar archive"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive"),
    (0, b"Rar!\x1a\x07", "a RAR archive"),
    (0, b"\x04\x22\x4d\x18", "an lz4 archive"),
    (0, b"\x1f\x9d", "a compress (.Z) archive"),
    (0, b"\xd0\xcf\x11\xe0", "an Office document"),
    (0, b"%PDF-", "a PDF document"),
    (0, b"{\\rtf", "an RTF document"),
    (0, b"\x89PNG", "a PNG image"),
    (0, b"\xff\xd8\xff", "a JPEG image"),
    (0, b"\x7fELF", "a program"),
    (0, b"\x89HDF", "an HDF5 file"),
    (0, b"\x93NUMPY", "a NumPy array"),
    (0, b"MATLAB 5", "a MATLAB data file"),
    (0, b"PAR1\x15", "a Parquet file"),
    (0, b"\xff\xfe\0\0", "UTF-32 text"),
    (0, b"\0\0\xfe\xff", "UTF-32 text"),
    (0, b"version https://git-lfs", "a Git LFS pointer"),
];

/// Names a file that is often mistaken for a trace, from its first bytes: "a zip archive".
pub fn foreign_kind(head: &[u8]) -> Option<&'static str> {
    let head = &head[..head.len().min(BYTES_EXAMINED)];
    let holds = |text: &str| memmem::find(head, text.as_bytes()).is_some();
    let signed = SIGNATURES.iter().find(|(offset, signature, _)| {
        head.get(*offset..).is_some_and(|bytes| bytes.starts_with(signature))
    });
    if let Some(&(.., kind)) = signed {
        let is_workbook = kind == "a zip archive" && (holds("xl/") || holds(".spreadsheet"));
        return Some(if is_workbook { "a spreadsheet workbook" } else { kind });
    }
    let lines = || head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let a_line_starts = |starts: &[&str]| {
        lines().any(|line| starts.iter().any(|start| line.starts_with(start.as_bytes())))
    };
    let text = head.trim_ascii_start();
    Some(if text.starts_with(b"<") && (holds("<html") || holds("<HTML")) {
        "a web page"
    } else if text.starts_with(b"<?xml") || text.starts_with(b"<anim ") {
        "an XML document"
    } else if a_line_starts(&["$ns_ ", "$ns ", "$node_(", "set val(", "set opt("])
        || (a_line_starts(&["set "]) && holds("[new "))
    {
        "a Tcl script"
    } else if a_line_starts(&["[General]", "[Config "]) {
        "an OMNeT++ configuration"
    } else if a_line_starts(&["submodules:", "gates:"]) {
        "an OMNeT++ NED file"
    } else if a_line_starts(&["BEGIN {", "BEGIN{"]) {
        "an AWK script"
    } else if text.starts_with(b"#!/") {
        "a script"
    } else if matches!(text, [b'{' | b'[', rest @ ..]
        if matches!(rest.trim_ascii_start(), [b'"' | b'{', ..]))
    {
        "a JSON document"
    } else {
        return None;
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_files_are_named() {
        for (head, kind) in [
            (&b"PK\x03\x04out.tr"[..], "a zip archive"),
            (b"PK\x03\x04xl/workbook.xml", "a spreadsheet workbook"),
            (b"#!/usr/bin/ns\nset ns [new Simulator]\n", "a Tcl script"),
            (b"# study\n[General]\nnetwork = A\n", "an OMNeT++ configuration"),
            (b"{\n  \"schema\": 1", "a JSON document"),
        ] {
            assert_eq!(foreign_kind(head), Some(kind));
        }
    }

    #[test]
    fn traces_are_not_foreign() {
        for head in ["+ 0.1 2 0 cbr 500 ------- 0 2.0 3.0 0 0\n", "version 3\n", "[ms]\n1\n", ""] {
            assert_eq!(foreign_kind(head.as_bytes()), None, "{head}");
        }
    }
}

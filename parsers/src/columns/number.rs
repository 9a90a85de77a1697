use crate::omnetpp::parse_value;

/// What separates the whole part of a number from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// How a column spells its numbers. Thousands are only read as such once the decimal mark is
/// certain, since a wrong guess would be out by a factor of 1,000.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Notation(pub(super) Option<DecimalMark>);

const MINUS_SIGN: &[u8] = "\u{2212}".as_bytes();
const GROUP_SPACES: [&str; 5] = [" ", "'", "\u{a0}", "\u{202f}", "\u{2009}"];
const LONGEST_NUMBER: usize = 64;

impl Notation {
    pub(super) const POINT: Self = Self(Some(DecimalMark::Point));
    pub(super) const COMMA: Self = Self(Some(DecimalMark::Comma));

    pub(super) fn value(self, cell: &[u8]) -> Option<f64> {
        self.read(cell, parse_value)
    }

    /// Applies `parse` to the number as C would spell it.
    pub(super) fn read<T>(self, cell: &[u8], parse: impl Fn(&[u8]) -> Option<T>) -> Option<T> {
        if self != Self::COMMA
            && let Some(number) = parse(cell)
        {
            return Some(number);
        }
        let mut plain = [0; LONGEST_NUMBER];
        let length = self.respell(cell, &mut plain)?;
        parse(&plain[..length])
    }

    fn respell(self, cell: &[u8], plain: &mut [u8]) -> Option<usize> {
        let mut length = 0;
        let mut push =
            |byte| plain.get_mut(length).map(|slot| (*slot, length) = (byte, length + 1));
        let mut rest = cell;
        if let Some(magnitude) = cell.strip_prefix(MINUS_SIGN).or(cell.strip_prefix(b"-")) {
            push(b'-')?;
            rest = magnitude;
        }
        let digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let mut group = digits(rest);
        let can_be_grouped = (1..=3).contains(&group) && rest[0] != b'0';
        loop {
            rest[..group].iter().try_for_each(|&digit| push(digit))?;
            rest = &rest[group..];
            match self.after_group_mark(rest) {
                Some(next) if can_be_grouped && digits(next) == 3 => (rest, group) = (next, 3),
                _ => break,
            }
        }
        for &byte in rest {
            push(match byte {
                b',' if self == Self::COMMA => b'.',
                b'.' if self == Self::COMMA => return None,
                _ => byte,
            })?;
        }
        Some(length)
    }

    fn after_group_mark(self, text: &[u8]) -> Option<&[u8]> {
        let mark = self.0.map(|decimal| if decimal == DecimalMark::Point { "," } else { "." });
        mark.iter().chain(&GROUP_SPACES).find_map(|mark| text.strip_prefix(mark.as_bytes()))
    }
}

/// Whether a cell is a number with either decimal mark.
pub(super) fn is_number(cell: &[u8]) -> bool {
    Notation::POINT.value(cell).or_else(|| Notation::COMMA.value(cell)).is_some()
}

/// Whether a cell says that there is no number.
pub(super) fn is_missing(cell: &[u8]) -> bool {
    let marks = ["", "-", "--", "?", "na", "n/a", "null", "none"];
    marks.iter().any(|mark| cell.eq_ignore_ascii_case(mark.as_bytes()))
        || matches!(cell, [b'#', b'A'..=b'Z', .., b'!' | b'?' | b'A'])
}

/// The decimal mark of most of the cells that can be read in one way only.
pub(super) fn evident_mark<'a>(cells: impl Iterator<Item = &'a [u8]>) -> Option<DecimalMark> {
    let reads = |notation: Notation, cell| i64::from(notation.value(cell).is_some());
    let lead: i64 =
        cells.map(|cell| reads(Notation::POINT, cell) - reads(Notation::COMMA, cell)).sum();
    (lead != 0).then_some(if lead > 0 { DecimalMark::Point } else { DecimalMark::Comma })
}

//! Event logs (`.elog`) of OMNeT++ 4 to 6.

use std::borrow::Cow;

use nom::Parser;
use nom::character::complete::i64 as integer;
use nom::combinator::all_consuming;

use super::Tokens;
use crate::{Malformed, Time};

/// A line that bears on the life of a message. Its time and module are those of the latest
/// [`Entry::Event`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entry<'a> {
    /// `SB`: a run begins.
    #[non_exhaustive]
    Begin {
        /// The release of OMNeT++: 0x506 is 5.6.
        release: i64,
        /// The id of the run.
        run: Cow<'a, [u8]>,
    },
    /// `SE`: the run ends.
    End,
    /// `E`: a message arrives at a module.
    #[non_exhaustive]
    Event {
        /// Counts the events of the run, recorded or not.
        number: i64,
        /// When it happens.
        time: Time,
        /// The id of the module.
        module: i64,
        /// The id of the message; -1 while the network is set up.
        message: i64,
    },
    /// `MC`, or `MF` in a snapshot: a module exists.
    #[non_exhaustive]
    Module {
        /// Its id.
        id: i64,
        /// The id of the module around it.
        parent: Option<i64>,
        /// The last part of its path.
        name: Cow<'a, [u8]>,
    },
    /// `MB` or `CMB`: what follows is done by the module of this id.
    Call(i64),
    /// `ME` or `CME`: the latest call returns.
    Return,
    /// `CM`: a message is made.
    Create(Message),
    /// `CL`: this message is made as a copy of another.
    Copy(Message),
    /// `BS`: a message is sent, or scheduled if no [`Entry::Hop`] follows.
    #[non_exhaustive]
    Send {
        /// The message itself.
        message: Message,
        /// The innermost packet that it holds, or the message itself.
        payload: Message,
        /// Its length.
        bits: u64,
        /// Whether it only changes a transmission that is under way.
        is_update: bool,
    },
    /// `SH` or `SD`: the message being sent leaves a module.
    #[non_exhaustive]
    Hop {
        /// The id of that module.
        from: i64,
        /// Whether the channel discards the message.
        discarded: bool,
    },
    /// `ES`: the message is on its way.
    #[non_exhaustive]
    Sent {
        /// Whether a channel damaged it. Releases before 6 do not tell.
        bit_error: bool,
    },
    /// `DM`: the message of this id is deleted.
    Delete(i64),
}

impl Entry<'_> {
    /// The same entry, apart from its line.
    pub fn into_owned(self) -> Entry<'static> {
        match self {
            Self::Begin { release, run } => Entry::Begin { release, run: run.into_owned().into() },
            Self::Module { id, parent, name } => {
                Entry::Module { id, parent, name: name.into_owned().into() }
            }
            Self::End => Entry::End,
            Self::Event { number, time, module, message } => {
                Entry::Event { number, time, module, message }
            }
            Self::Call(module) => Entry::Call(module),
            Self::Return => Entry::Return,
            Self::Create(message) => Entry::Create(message),
            Self::Copy(message) => Entry::Copy(message),
            Self::Send { message, payload, bits, is_update } => {
                Entry::Send { message, payload, bits, is_update }
            }
            Self::Hop { from, discarded } => Entry::Hop { from, discarded },
            Self::Sent { bit_error } => Entry::Sent { bit_error },
            Self::Delete(id) => Entry::Delete(id),
        }
    }
}

/// The identity of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// Its own id.
    pub id: i64,
    /// The id that it shares with its copies.
    pub tree: i64,
}

/// Reads a line. Log text and entries of other kinds give `None`.
pub fn parse_line(line: &[u8]) -> Result<Option<Entry<'_>>, Malformed> {
    let line = crate::text::unmarked(line).trim_ascii();
    let code_length = line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len());
    let (code, pairs) = line.split_at(code_length);
    Ok(Some(match code {
        b"SB" => {
            let [old, new, run] = values(pairs, ["v", "ov", "rid"])?;
            Entry::Begin {
                release: number(&new.or(old), "a release after `v` or `ov`")?,
                run: run.ok_or(Malformed::new("a run id after `rid`"))?,
            }
        }
        b"SE" => Entry::End,
        b"E" => {
            let [count, time, module, message] = values(pairs, ["#", "t", "m", "msg"])?;
            Entry::Event {
                number: number(&count, "an event number after `#`")?,
                time: (time.and_then(|time| Time::parse(&time)))
                    .ok_or(Malformed::new("a time after `t`"))?,
                module: number(&module, "a module id after `m`")?,
                message: number(&message, "a message id after `msg`")?,
            }
        }
        b"MC" | b"MF" => {
            let [id, parent, name] = values(pairs, ["id", "pid", "n"])?;
            Entry::Module {
                id: number(&id, "a module id after `id`")?,
                parent: optional(&parent, "a module id after `pid`")?,
                name: name.ok_or(Malformed::new("a module name after `n`"))?,
            }
        }
        b"MB" | b"CMB" => {
            let [module] = values(pairs, ["tm"])?;
            Entry::Call(number(&module, "a module id after `tm`")?)
        }
        b"ME" | b"CME" => Entry::Return,
        b"CM" => {
            let [id, tree] = values(pairs, ["id", "tid"])?;
            Entry::Create(message(&id, &tree)?)
        }
        b"CL" => {
            let [id, tree, other] = values(pairs, ["id", "tid", "cid"])?;
            let one = message(&id, &tree)?;
            // Release 6 swapped the two ids. In every release the copy has the higher one.
            let id = one.id.max(number(&other, "a message id after `cid`")?);
            Entry::Copy(Message { id, ..one })
        }
        b"BS" => send(pairs)?,
        b"SH" | b"SD" => {
            let [from, old, new] = values(pairs, ["sm", "del", "d"])?;
            Entry::Hop {
                from: number(&from, "a module id after `sm`")?,
                discarded: is_set(&old) || is_set(&new),
            }
        }
        b"ES" => {
            let [bit_error] = values(pairs, ["er"])?;
            Entry::Sent { bit_error: is_set(&bit_error) }
        }
        b"DM" => {
            let [id] = values(pairs, ["id"])?;
            Entry::Delete(number(&id, "a message id after `id`")?)
        }
        _ => return Ok(None),
    }))
}

fn send(pairs: &[u8]) -> Result<Entry<'_>, Malformed> {
    let [id, tree, inner_id, inner_tree, bits, update] =
        values(pairs, ["id", "tid", "eid", "etid", "l", "up"])?;
    let message = message(&id, &tree)?;
    Ok(Entry::Send {
        message,
        payload: Message {
            id: optional(&inner_id, "a message id after `eid`")?.unwrap_or(message.id),
            tree: optional(&inner_tree, "a tree id after `etid`")?.unwrap_or(message.tree),
        },
        bits: optional(&bits, "a length after `l`")?.map_or(0, i64::unsigned_abs),
        is_update: is_set(&update),
    })
}

type Value<'a> = Option<Cow<'a, [u8]>>;

/// The values of `keys`, in that order. The rest of the line is not read once all are found.
fn values<'a, const N: usize>(
    pairs: &'a [u8],
    keys: [&str; N],
) -> Result<[Value<'a>; N], Malformed> {
    let mut values = [const { None }; N];
    let mut tokens = Tokens::new(pairs);
    while values.iter().any(Option::is_none) {
        let Some(key) = tokens.next().transpose()? else { break };
        let value = tokens.next().ok_or(Malformed::new("a value after each key"))??;
        if let Some(position) = keys.iter().position(|wanted| wanted.as_bytes() == &*key) {
            values[position] = Some(value);
        }
    }
    Ok(values)
}

fn message(id: &Value<'_>, tree: &Value<'_>) -> Result<Message, Malformed> {
    Ok(Message {
        id: number(id, "a message id after `id`")?,
        tree: number(tree, "a tree id after `tid`")?,
    })
}

fn number(value: &Value<'_>, expected: &'static str) -> Result<i64, Malformed> {
    let parsed = all_consuming(integer::<_, ()>).parse(value.as_deref().unwrap_or_default());
    parsed.map(|(_, number)| number).map_err(|_| Malformed::new(expected))
}

/// A key that is left out and a value of -1 both mean "none".
fn optional(value: &Value<'_>, expected: &'static str) -> Result<Option<i64>, Malformed> {
    let present = value.is_some().then(|| number(value, expected)).transpose()?;
    Ok(present.filter(|&number| number >= 0))
}

fn is_set(value: &Value<'_>) -> bool {
    value.as_deref() == Some(b"1")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(line: &str) -> Entry<'_> {
        parse_line(line.as_bytes()).unwrap().unwrap()
    }

    #[test]
    fn a_name_that_looks_like_a_key_is_not_one() {
        let expected = Entry::Send {
            message: Message { id: 7, tree: 7 },
            payload: Message { id: 6, tree: 5 },
            bits: 80,
            is_update: false,
        };
        assert_eq!(entry("BS id 7 tid 7 eid 6 etid 5 c \"l 3\" n l l 80 pe 2\r"), expected);
    }

    #[test]
    fn the_copy_is_found_in_either_order() {
        let expected = Entry::Copy(Message { id: 32, tree: 31 });
        assert_eq!(entry("CL id 32 tid 31 eid 32 etid 31 c M n a cid 31"), expected);
        assert_eq!(entry("CL id 31 tid 31 eid 31 etid 31 c M n a cid 32"), expected);
    }

    #[test]
    fn a_discard_has_two_spellings() {
        for line in ["SH sm 4 sg 7 del 1", "SH sm 4 sg 7 d 1"] {
            assert_eq!(entry(line), Entry::Hop { from: 4, discarded: true });
        }
    }

    #[test]
    fn log_text_is_no_entry_and_a_damaged_entry_is_malformed() {
        assert_eq!(parse_line(b"- E # 1 \"open"), Ok(None));
        assert_eq!(parse_line(b"E # 1 t x m 2 msg 0"), Err(Malformed::new("a time after `t`")));
    }
}

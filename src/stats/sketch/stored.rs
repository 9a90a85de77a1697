//! Stored forms of numbers that JSON cannot hold exactly.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::Time;

/// Beyond any run, and far enough from overflow to add and double freely.
pub(crate) const MAX_POSITION: u128 = 1 << 110;

/// A time as exact decimal seconds in a string.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seconds(pub(crate) Time);

impl Serialize for Seconds {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Seconds {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let time = Time::parse(String::deserialize(deserializer)?.as_bytes());
        time.map(Self).ok_or_else(|| de::Error::custom("not a time in seconds"))
    }
}

pub(crate) mod optional_time {
    use super::{Deserialize, Deserializer, Seconds, Serialize, Serializer, Time};

    pub(crate) fn serialize<S: Serializer>(time: &Option<Time>, to: S) -> Result<S::Ok, S::Error> {
        time.map(Seconds).serialize(to)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        from: D,
    ) -> Result<Option<Time>, D::Error> {
        Ok(Option::<Seconds>::deserialize(from)?.map(|seconds| seconds.0))
    }
}

/// A count of samples or picoseconds as digits in a string.
pub(crate) mod position {
    use super::{Deserialize, Deserializer, MAX_POSITION, Serializer, de};

    pub(crate) fn serialize<S: Serializer>(position: &u128, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(position)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<u128, D::Error> {
        let position = String::deserialize(from)?.parse().ok().filter(|&p| p <= MAX_POSITION);
        position.ok_or_else(|| de::Error::custom("not a position"))
    }
}

/// Fails with `damage` unless the stored form is `sound`.
pub(crate) fn require(sound: bool, damage: &'static str) -> Result<(), &'static str> {
    if sound { Ok(()) } else { Err(damage) }
}

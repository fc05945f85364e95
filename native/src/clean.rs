//! A JSON record with the default names. It takes a part of what `wire/clean.py` takes, and nothing else.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, de::Error};
use serde_json::value::RawValue;
use smallvec::SmallVec;

use crate::time;

const LONGEST_NAME: usize = 1024;

#[derive(Deserialize)]
pub struct Plain<'a>(#[serde(borrow)] pub Cow<'a, str>);

/// Not empty, not too long, and with nothing at either end that Python would strip.
pub struct Name<'a>(pub Cow<'a, str>);

impl<'de: 'a, 'a> Deserialize<'de> for Name<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Plain(text) = Plain::deserialize(deserializer)?;
        let is_blank = |each: char| each.is_whitespace() || each.is_control();
        if text.is_empty()
            || text.len() > LONGEST_NAME
            || text.starts_with(is_blank)
            || text.ends_with(is_blank)
        {
            return Err(D::Error::custom("not a clean name"));
        }
        Ok(Name(text))
    }
}

pub struct Time(pub i64);

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = <&str>::deserialize(deserializer)?;
        time::parse(text).map(Time).ok_or_else(|| D::Error::custom("not a clean time"))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Clean<'a> {
    pub conversation_id: Name<'a>,
    pub performative: Name<'a>,
    pub timestamp: Option<Time>,
    pub sender: Option<Name<'a>>,
    #[serde(default)]
    pub receivers: SmallVec<[Name<'a>; 4]>,
    pub receiver: Option<Name<'a>>,
    pub protocol: Option<Name<'a>>,
    pub reply_by: Option<Time>,
    #[serde(default)]
    pub reply_to: Vec<Name<'a>>,
    pub reply_with: Option<Name<'a>>,
    pub in_reply_to: Option<Name<'a>>,
    pub content: Option<&'a RawValue>,
    pub message_id: Option<Name<'a>>,
    #[serde(rename = "language")]
    _language: Option<Plain<'a>>,
    #[serde(rename = "ontology")]
    _ontology: Option<Plain<'a>>,
    #[serde(rename = "encoding")]
    _encoding: Option<Plain<'a>>,
}

pub fn parse(data: &[u8]) -> Option<Clean<'_>> {
    // serde would also take an array for a struct.
    let text = std::str::from_utf8(data).ok().filter(|text| text.starts_with('{'))?;
    serde_json::from_str::<Clean>(text)
        .ok()
        .filter(|clean| clean.receiver.is_none() || clean.receivers.is_empty())
}

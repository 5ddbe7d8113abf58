//! Compares JSON texts by value.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::event::Payload;
use crate::filter::Decimal;

/// Whether the two differ only in whitespace, the order of keys, or how a string or a number is
/// written. Numbers are compared exactly, however long they are.
pub fn are_equal(a: &Payload, b: &Payload) -> bool {
    let text = |payload| str::from_utf8(Payload::as_bytes(payload)).ok();
    text(a).zip(text(b)).is_some_and(|(a, b)| equal(a, b).unwrap_or(false))
}

/// A payload's limit on depth bounds the recursion. Fails on a string that is not Unicode.
fn equal(a: &str, b: &str) -> serde_json::Result<bool> {
    use serde_json::from_str;
    let all_equal = |pairs: &mut dyn Iterator<Item = (&RawValue, &RawValue)>| {
        let mut results = pairs.map(|(a, b)| equal(a.get(), b.get()));
        results.find(|result| !matches!(result, Ok(true))).unwrap_or(Ok(true))
    };
    Ok(match (a.as_bytes(), b.as_bytes()) {
        _ if a == b => true,
        ([b'{', ..], [b'{', ..]) => {
            let [a, b]: [BTreeMap<String, &RawValue>; 2] = [from_str(a)?, from_str(b)?];
            a.keys().eq(b.keys()) && all_equal(&mut a.into_values().zip(b.into_values()))?
        }
        ([b'[', ..], [b'[', ..]) => {
            let [a, b]: [Vec<&RawValue>; 2] = [from_str(a)?, from_str(b)?];
            a.len() == b.len() && all_equal(&mut a.into_iter().zip(b))?
        }
        ([b'"', ..], [b'"', ..]) => from_str::<String>(a)? == from_str::<String>(b)?,
        ([b'-' | b'0'..=b'9', ..], [b'-' | b'0'..=b'9', ..]) => {
            Decimal::parse(a) == Decimal::parse(b)
        }
        _ => false,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_value_counts() {
        for (a, b, expected) in [
            (
                r#"{"a":1,"b":[{"c":null,"d":2}]}"#,
                "{ \"b\": [{\"d\":2, \"c\":null}],\n\"a\":1 }",
                true,
            ),
            (r#"{"é":"a/b"}"#, r#"{"\u00e9":"a\/b"}"#, true),
            (r#"{"a":1.50}"#, r#"{"a":15e-1}"#, true),
            (r#"{"a":"\ud800"}"#, r#"{"a": "\ud800"}"#, true),
            (r#"{"a":"\ud800"}"#, r#"{"a":"\ud801"}"#, false),
            (r#"{"a":9007199254740993}"#, r#"{"a":9007199254740992}"#, false),
            (r#"{"a":[1,2]}"#, r#"{"a":[2,1]}"#, false),
            (r#"{"a":[1]}"#, r#"{"a":[1,1]}"#, false),
            (r#"{"a":"x y"}"#, r#"{"a":"xy"}"#, false),
            (r#"{"a":1}"#, r#"{"a":"1"}"#, false),
            (r#"{"a":1}"#, r#"{"a":1,"b":null}"#, false),
        ] {
            let parse = |text| Payload::parse(serde_json::from_str(text).unwrap()).unwrap();
            assert_eq!(are_equal(&parse(a), &parse(b)), expected, "{a} {b}");
        }
    }
}

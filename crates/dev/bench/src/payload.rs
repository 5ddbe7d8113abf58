//! The events' `data`: an order, padded to a given size, that carries its number in the tracker.

use std::sync::LazyLock;

use memchr::memmem::Finder;
use rand::distr::{Alphanumeric, SampleString};
use serde_json::{Value, json};

pub const EVENT_TYPE: &str = "Order.Created";
pub const KIB: usize = 1024;
pub const MIB: usize = 1024 * 1024;

const NUMBER_KEY: &str = r#""number":""#;
const NUMBER_DIGITS: usize = 10;
static NUMBER_FINDER: LazyLock<Finder> = LazyLock::new(|| Finder::new(NUMBER_KEY));

/// An order of `size` bytes, padded with random text so that it does not compress away.
pub fn order(size: usize) -> String {
    let zeros = "0".repeat(NUMBER_DIGITS);
    let items = [r#"{"sku":"A-1042","quantity":2,"price":1250}"#; 5].join(",");
    let fields = format!(
        r#"{NUMBER_KEY}{zeros}","amount":12500,"currency":"EUR","tags":["urgent","gift"],"customer":{{"id":"c_8412","country":"NL"}},"items":[{items}]"#
    );
    let with_note = |note: &str| format!(r#"{{{fields},"note":"{note}"}}"#);
    let padding = size.saturating_sub(with_note("").len());
    with_note(&Alphanumeric.sample_string(&mut rand::rng(), padding))
}

/// A webhook filter that every order passes.
pub fn filter() -> Value {
    json!({"data": {
        "amount": {"$gte": 100},
        "tags": "urgent",
        "customer": {"country": {"$in": ["DE", "NL"]}},
    }})
}

/// A JSON Schema that every order matches, and that checks each of its fields.
pub fn schema() -> Value {
    json!({
        "type": "object",
        "required": ["number", "amount", "currency", "customer", "items"],
        "properties": {
            "number": {"type": "string", "pattern": "^[0-9]+$"},
            "amount": {"type": "integer", "minimum": 0},
            "currency": {"enum": ["EUR", "USD"]},
            "tags": {"type": "array", "items": {"type": "string"}},
            "customer": {"type": "object", "required": ["id", "country"]},
            "items": {"type": "array", "items": {
                "type": "object",
                "required": ["sku", "quantity", "price"],
                "properties": {"sku": {"type": "string"}, "quantity": {"minimum": 1}},
            }},
            "note": {"type": "string"},
        },
    })
}

/// Overwrites the number of the order inside `message`, leaving its length as it is.
pub fn write_number(message: &mut [u8], mut number: usize) {
    let digits = number_range(message).and_then(|range| message.get_mut(range));
    for digit in digits.unwrap_or_default().iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
}

pub fn read_number(message: &[u8]) -> Option<usize> {
    str::from_utf8(message.get(number_range(message)?)?).ok()?.parse().ok()
}

fn number_range(message: &[u8]) -> Option<std::ops::Range<usize>> {
    let start = NUMBER_FINDER.find(message)? + NUMBER_KEY.len();
    Some(start..start + NUMBER_DIGITS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_numbered_order_is_json_of_the_size_asked_for() {
        for size in [KIB, MIB] {
            let mut order = order(size).into_bytes();
            write_number(&mut order, 90_210);
            assert_eq!((order.len(), read_number(&order)), (size, Some(90_210)));
            assert_eq!(serde_json::from_slice::<Value>(&order).unwrap()["number"], "0000090210");
        }
    }
}

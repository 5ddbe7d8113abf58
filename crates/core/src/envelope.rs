//! The body that a receiver gets.

use chrono::{DateTime, Utc};

/// An event in the form in which it is signed and sent: the same for every webhook and attempt.
pub struct Envelope {
    /// The id as users see it.
    pub event_id: String,
    pub event_type: String,
    pub body: bytes::Bytes,
}

impl Envelope {
    /// The keys of a body.
    pub const FIELDS: [&str; 4] = ["event_id", "event_type", "occurred_at", "data"];

    /// `data` is JSON, and is copied in untouched.
    pub fn new(
        event_id: String,
        event_type: &str,
        occurred_at: DateTime<Utc>,
        data: &[u8],
    ) -> Self {
        let head = format!(
            r#"{{"event_id":"{event_id}","event_type":{},"occurred_at":{},"data":"#,
            serde_json::Value::from(event_type),
            occurred_at.timestamp(),
        );
        let body = [head.as_bytes(), data, b"}"].concat().into();
        Self { event_id, event_type: event_type.to_owned(), body }
    }

    /// The event's `data`, without a copy.
    pub fn data(&self) -> bytes::Bytes {
        // Within the type every quote is escaped, so the first match is the key.
        const KEY: &[u8] = br#","data":"#;
        let end = self.body.len().saturating_sub(1);
        let start = self.body.windows(KEY.len()).position(|window| window == KEY);
        self.body.slice(start.map_or(end, |at| end.min(at + KEY.len()))..end)
    }

    pub fn body_text(&self) -> std::borrow::Cow<'_, str> {
        String::from_utf8_lossy(&self.body)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use proptest::prelude::*;
    use serde_json::value::RawValue;

    use super::*;
    use crate::{event::Payload, id::EventId};

    /// JSON objects whose formatting would not survive being parsed and serialized again.
    fn unusually_formatted_object() -> impl Strategy<Value = String> {
        let scalar = prop_oneof![
            r"-?[1-9][0-9]{0,30}(\.[0-9]{0,5}0)?([eE][+-]?[0-9])?",
            r#""([a-zé😀\[{]|\\u0000|\\u00E9|\\/|\\"){0,8}""#,
        ];
        let object = |value: BoxedStrategy<String>| {
            let member =
                ("[ \n\t]{0,2}\"[a-c]\" ?: ?", value).prop_map(|(key, value)| key + &value);
            prop::collection::vec(member, 0..5).prop_map(|all| format!("{{{}}}", all.join(",")))
        };
        object(scalar.prop_recursive(4, 30, 5, object).boxed())
    }

    proptest! {
        #![proptest_config(crate::seeded_config())]

        #[test]
        fn data_and_type_arrive_as_published(data in unusually_formatted_object(), event_type: String) {
            let payload = Payload::parse(serde_json::from_str(&data).unwrap()).unwrap();
            let id = EventId::generate().to_string();
            let envelope = Envelope::new(id, &event_type, Utc::now(), payload.as_bytes());

            let fields: HashMap<String, &RawValue> = serde_json::from_slice(&envelope.body).unwrap();
            prop_assert_eq!(fields.len(), 4);
            prop_assert_eq!(envelope.data(), data.as_bytes());
            prop_assert_eq!(fields["data"].get(), data);
            let sent_type: String = serde_json::from_str(fields["event_type"].get()).unwrap();
            prop_assert_eq!(sent_type, event_type);
        }
    }
}

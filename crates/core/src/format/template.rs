//! Text with placeholders such as `{timestamp}`. It is parsed once, so no value is ever searched for them.

use strum::VariantArray;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Placeholder {
    Body,
    #[strum(to_string = "event_id", serialize = "id")]
    EventId,
    #[strum(to_string = "event_type", serialize = "type")]
    EventType,
    Url,
    Timestamp,
    TimestampMs,
    TimestampRfc3339,
    Signature,
    StandardSignature,
}

#[derive(Clone, Debug)]
enum Part {
    Text(String),
    Value(Placeholder),
}

#[derive(Clone, Debug)]
pub(super) struct Template(Vec<Part>);

impl Template {
    /// `{{` and `}}` stand for a brace.
    pub fn parse(mut text: &str) -> Result<Self, String> {
        let mut parts = Vec::new();
        while let Some((before, rest)) = text.find(['{', '}']).map(|at| text.split_at(at)) {
            parts.push(Part::Text(before.to_owned()));
            let (part, after) = match rest.split_at_checked(2) {
                Some(("{{", after)) => (Part::Text("{".into()), after),
                Some(("}}", after)) => (Part::Text("}".into()), after),
                _ => {
                    let enclosed = rest.strip_prefix('{').and_then(|rest| rest.split_once('}'));
                    let (name, after) =
                        enclosed.ok_or("Has a brace without its pair; write {{ or }} for one")?;
                    (Part::Value(name.parse().map_err(|_| unknown(name))?), after)
                }
            };
            parts.push(part);
            text = after;
        }
        parts.push(Part::Text(text.to_owned()));
        parts.retain(|part| !matches!(part, Part::Text(text) if text.is_empty()));
        Ok(Self(parts))
    }

    pub fn placeholders(&self) -> impl Iterator<Item = Placeholder> {
        self.0.iter().filter_map(|part| match part {
            Part::Value(placeholder) => Some(*placeholder),
            Part::Text(_) => None,
        })
    }

    /// The pieces of the result, so that a body need not be copied.
    pub fn fill<'a>(&'a self, value_of: impl Fn(Placeholder) -> &'a [u8]) -> Vec<&'a [u8]> {
        let piece = |part: &'a Part| match part {
            Part::Text(text) => text.as_bytes(),
            Part::Value(placeholder) => value_of(*placeholder),
        };
        self.0.iter().map(piece).collect()
    }
}

fn unknown(name: &str) -> String {
    let known: Vec<_> = Placeholder::VARIANTS.iter().map(|it| format!("{{{it}}}")).collect();
    format!("{{{}}} is not one of the placeholders: {}", name.escape_debug(), known.join(", "))
}

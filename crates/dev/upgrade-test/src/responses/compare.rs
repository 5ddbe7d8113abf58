//! Decides whether a recorded response still holds. Only these things may differ:
//!
//! - An object may gain fields, and lose them again in a rollback.
//! - A webhook that was throttled or paused may have another `state` and `paused_until`: both lapse.
//! - An error of the Vitable view has a new `timestamp` and `trace_id`.
//! - In a rollback, skipped attempts count as failures again.
//! - A list that spans orgs may gain items ([`missing_items`]).

use cablegram_dev_e2e::Value;

use crate::version::Direction;

const RATES: [&str; 3] = ["success_rate", "delivery_success_rate", "failed_deliveries"];

/// Each place where `now` does not hold what `recorded` did.
pub fn differences(recorded: &Value, now: &Value, direction: Direction) -> Vec<String> {
    let mut found = Vec::new();
    compare("", recorded, now, direction, &mut found);
    found
}

/// The recorded items that `now` lacks, or has in another order.
pub fn missing_items(recorded: &[Value], now: &[Value], direction: Direction) -> Vec<String> {
    let mut rest = now;
    let mut missing = Vec::new();
    for item in recorded {
        match rest.iter().position(|other| differences(item, other, direction).is_empty()) {
            Some(position) => rest = &rest[position + 1..],
            None => missing.push(format!("an item is gone, changed or out of order: {item}")),
        }
    }
    missing
}

fn compare(
    path: &str,
    recorded: &Value,
    now: &Value,
    direction: Direction,
    found: &mut Vec<String>,
) {
    match (recorded, now) {
        (Value::Object(fields), Value::Object(fields_now)) => {
            for (name, value) in fields {
                let path = format!("{path}.{name}");
                match fields_now.get(name) {
                    None if direction == Direction::Rollback => {}
                    None => found.push(format!("{path} is gone")),
                    Some(_) if may_change(recorded, name) => {}
                    Some(_) if direction == Direction::Rollback && RATES.contains(&&**name) => {}
                    Some(value_now) => compare(&path, value, value_now, direction, found),
                }
            }
        }
        (Value::Array(items), Value::Array(items_now)) if items.len() != items_now.len() => {
            found.push(format!("{path} had {} items, and has {}", items.len(), items_now.len()));
        }
        (Value::Array(items), Value::Array(items_now)) => {
            for (index, (item, item_now)) in items.iter().zip(items_now).enumerate() {
                compare(&format!("{path}[{index}]"), item, item_now, direction, found);
            }
        }
        _ if recorded == now => {}
        _ => found.push(format!("{path} was {recorded}, and is {now}")),
    }
}

fn may_change(object: &Value, field: &str) -> bool {
    match field {
        "state" | "paused_until" => object["state"] == "throttled" || object["state"] == "paused",
        "timestamp" | "trace_id" => object["trace_id"].is_string() && object["error"].is_string(),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use cablegram_dev_e2e::json;

    use super::*;
    use crate::version::Direction::{Forward, Rollback};

    #[test]
    fn a_response_may_gain_fields() {
        let now = json!({"data": [{"id": 1, "added": true}], "also": 2});
        assert_eq!(differences(&json!({"data": [{"id": 1}]}), &now, Forward), [""; 0]);
    }

    #[test]
    fn a_rollback_may_lose_an_added_field_but_no_value_or_item() {
        let recorded = json!({"added": 1, "id": 1, "items": [1]});
        let after = |now| differences(&recorded, &now, Rollback);
        assert_eq!(after(json!({"id": 1, "items": [1]})), [""; 0]);
        assert_eq!(
            after(json!({"id": 2, "items": []})),
            [".id was 1, and is 2", ".items had 1 items, and has 0"]
        );
    }

    #[test]
    fn a_lost_field_a_changed_value_and_a_changed_length_are_named() {
        let recorded = json!({"a": null, "b": [{"c": 1}], "d": [1]});
        assert_eq!(
            differences(&recorded, &json!({"b": [{"c": "1"}], "d": [1, 2]}), Forward),
            [".a is gone", r#".b[0].c was 1, and is "1""#, ".d had 1 items, and has 2"]
        );
    }

    #[test]
    fn a_pause_may_lapse_but_a_healthy_webhook_stays_healthy() {
        let paused = json!({"state": "paused", "paused_until": 5});
        let healthy = json!({"state": "healthy", "paused_until": null});
        assert_eq!(differences(&paused, &healthy, Forward).len(), 0);
        assert_eq!(differences(&healthy, &paused, Forward).len(), 2);
    }

    #[test]
    fn a_timestamp_may_change_only_in_an_error() {
        let error = |n: &str| json!({"error": "Not Found", "timestamp": n, "trace_id": n});
        assert_eq!(differences(&error("1"), &error("2"), Forward).len(), 0);
        assert_eq!(
            differences(&json!({"timestamp": 1}), &json!({"timestamp": 2}), Forward).len(),
            1
        );
    }

    #[test]
    fn a_growing_list_keeps_its_items_and_their_order() {
        let list = |ids: &[u8]| ids.iter().map(|id| json!({"id": id})).collect::<Vec<_>>();
        assert_eq!(missing_items(&list(&[1, 2]), &list(&[0, 1, 9, 2]), Forward).len(), 0);
        assert_eq!(missing_items(&list(&[1, 2]), &list(&[2]), Forward).len(), 1);
        assert_eq!(missing_items(&list(&[1, 2]), &list(&[2, 1]), Forward).len(), 1);
    }
}

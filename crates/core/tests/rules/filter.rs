//! Payload filters.

use cablegram_core::filter::{Budget, Document, Filter, FilterError};
use proptest::prelude::*;
use serde_json::{Value, json};

/// Whether the field `x`, holding `value`, matches `pattern`.
fn matches(pattern: &str, value: &str) -> bool {
    Filter::parse(&format!(r#"{{"x":{pattern}}}"#))
        .unwrap()
        .matches(&format!(r#"{{"x": {value} }}"#))
}

#[test]
fn each_pattern_matches_one_value_and_not_another() {
    // Each line is a pattern, a value that matches it, and one that does not.
    let table = r#"
        1                                | 1.0                | "1"
        100                              | 1e2                | 1e-2
        0                                | -0.0               | false
        null                             | null               | {}
        9007199254740993                 | 9007199254740993   | 9007199254740992
        "é"                              | "\u00e9"           | "e"
        "urgent"                         | ["new","urgent"]   | "not urgent"
        ["a","b"]                        | ["b","c","a"]      | ["a"]
        {"a":1,"b":2}                    | [{"a":1,"b":2}]    | [{"a":1},{"b":2}]
        {"a":1}                          | {"\ud800":0,"a":1} | 1
        {"$eq":[1,{"a":2}]}              | [1.0,{"a":2}]      | [1,{"a":2,"b":3}]
        {"$neq":"a"}                     | 5                  | "a"
        {"$gt":1,"$lte":2}               | 2                  | 1
        {"$gte":100}                     | 1e999              | "200"
        {"$lt":"2026-02"}                | "2026-01-31"       | "2026-02-01"
        {"$in":[1,"b"]}                  | "b"                | "abc"
        {"$in":"gen"}                    | "urgent"           | ["urgent"]
        {"$in":"a"}                      | ["a","b"]          | ["b"]
        {"$nin":["a","b"]}               | "c"                | "b"
        {"$startsWith":["a","b"]}        | "bc"               | "cb"
        {"$endsWith":"z"}                | "\ud800z"          | "za"
        {"a":{"$exist":true}}            | {"a":null}         | {}
        {"a":{"$exist":false}}           | {}                 | {"a":null}
        {"a":{"$neq":1}}                 | {"a":2}            | {}
        {"$or":[1,{"$gt":5}]}            | 6                  | 3
        {"$and":[{"a":1},{"b":2}]}       | {"a":1,"b":2}      | {"a":1}
        {"$not":{"a":1},"b":2}           | {"b":2}            | {"a":1,"b":2}"#;
    for line in table.trim().lines() {
        let row: Vec<_> = line.split('|').map(str::trim).collect();
        assert_eq!((matches(row[0], row[1]), matches(row[0], row[2])), (true, false), "{line}");
    }
}

#[test]
fn a_bad_filter_is_refused_with_the_reason() {
    let fault = |filter: &str| Filter::parse(filter).unwrap_err();
    assert!(matches!(fault("{"), FilterError::NotJson(_)));
    assert_eq!(fault("[]"), FilterError::NotAnObject);
    assert_eq!(fault(r#"{"a":{"$regex":"."}}"#), FilterError::UnknownOperator("$regex".into()));
    assert_eq!(fault(r#"{"a":{"$gt":[]}}"#).to_string(), "$gt takes a number or a string");
    assert_eq!(fault(r#"{"$or":[]}"#).to_string(), "$or takes an array of one or more patterns");
    assert_eq!(
        fault(&format!(r#"{{"a":{}{}}}"#, "[".repeat(4000), "]".repeat(4000))),
        FilterError::TooDeep
    );
    assert_eq!(fault(&json!({"a": vec![0; 255]}).to_string()), FilterError::TooManyValues);
    assert_eq!(fault(&json!({"a": "a".repeat(8192)}).to_string()), FilterError::TooLarge);
}

#[test]
fn an_envelope_that_cannot_be_read_just_does_not_match() {
    assert!(!matches("1", &format!("{}1{}", "[".repeat(10_000), "]".repeat(10_000))));
    assert!(!matches("1", "{"));
}

#[test]
fn filters_with_long_lists_share_one_pass_over_a_long_array() {
    let event = json!({"ids": Vec::from_iter(0..10_000)}).to_string();
    let (document, budget) = (Document::new(&event), Budget::new(2_000_000));
    for first in 9_999..10_299 {
        let filter = json!({"ids": {"$in": Vec::from_iter(first..first + 250)}});
        let filter = Filter::parse(&filter.to_string()).unwrap();
        assert_eq!(filter.matches_within(&document, &budget), Some(first == 9_999));
    }
}

#[test]
fn a_match_that_exceeds_its_budget_has_no_result() {
    let event = json!({"x": vec!["a".repeat(200); 1000]}).to_string();
    let document = Document::new(&event);
    for pattern in [json!({"$gt": "b"}), json!({"$not": {"$endsWith": "b"}}), json!([{"$in": "b"}])]
    {
        let filter = Filter::parse(&json!({"x": pattern}).to_string()).unwrap();
        assert_eq!(filter.matches_within(&document, &Budget::new(1000)), None, "{pattern}");
        // The next has the document parsed already, and still pays for its own comparisons.
        assert!(filter.matches_within(&document, &Budget::unlimited()).is_some());
    }
}

fn values() -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        (-2..3).prop_map(Value::from),
        "[ab\"é]{0,2}".prop_map(Value::from)
    ];
    scalar.prop_recursive(3, 12, 3, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..3).prop_map(Value::from),
            prop::collection::btree_map("[ab]", inner, 0..3).prop_map(|fields| json!(fields)),
        ]
    })
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_value_matches_itself_however_it_is_spaced(value in values()) {
        let spaced = serde_json::to_string_pretty(&value).unwrap();
        prop_assert!(matches(&value.to_string(), &spaced));
    }

    #[test]
    fn a_long_array_matches_as_a_short_one_does(a in values(), b in values(), mut array in prop::collection::vec(values(), 0..5)) {
        let scalars: Vec<_> = [&a, &b].into_iter().filter(|it| !it.is_array() && !it.is_object()).collect();
        array.push(json!("filler"));
        let short = json!(array).to_string();
        array.extend(vec![json!("filler"); 40]);
        for pattern in [json!(a), json!([a, b]), json!({"$in": scalars}), json!({"$nin": scalars})] {
            let pattern = pattern.to_string();
            prop_assert_eq!(matches(&pattern, &json!(array).to_string()), matches(&pattern, &short));
        }
    }

    #[test]
    fn eq_is_equality(a in values(), b in values()) {
        let filter = json!({"$eq": a}).to_string();
        prop_assert!(matches(&filter, &a.to_string()));
        prop_assert_eq!(matches(&filter, &b.to_string()), a == b);
    }

    #[test]
    fn the_logical_operators_obey_logic(a in values(), b in values(), value in values()) {
        let holds = |pattern: Value| matches(&pattern.to_string(), &value.to_string());
        let (first, second) = (holds(a.clone()), holds(b.clone()));
        prop_assert_eq!(holds(json!({"$and": [a, b]})), first && second);
        prop_assert_eq!(holds(json!({"$or": [a, b]})), first || second);
        prop_assert_eq!(holds(json!({"$not": a})), !first);
    }

    #[test]
    fn integers_compare_exactly_at_any_size_and_spelling(bound: i128, shift in 0..127u32, step in -1..=1i128) {
        let bound: i128 = bound >> shift;
        let number = bound.saturating_add(step);
        let compares = |operator, spelling: &str| matches(&format!(r#"{{"{operator}":{bound}}}"#), spelling);
        for spelling in [number.to_string(), format!("{number}.00"), format!("{number:e}")] {
            prop_assert_eq!(compares("$gt", &spelling), number > bound);
            prop_assert_eq!(compares("$lt", &spelling), number < bound);
            prop_assert_eq!(compares("$eq", &spelling), number == bound);
        }
    }

    #[test]
    fn fractions_compare_as_floats_do(a in -1e3..1e3f64, b in -1.0..1.0f64) {
        let at_least = json!({"$gte": a / 1000.0}).to_string();
        prop_assert_eq!(matches(&at_least, &b.to_string()), b >= a / 1000.0);
    }
}

//! Values that know their SQL type, so that a statement needs no round trip to be prepared.

use std::net::IpAddr;

use cablegram_core::{
    id::{Id, Kind},
    status::{AttemptStatus, DeliveryStatus, DisabledReason, ErrorKind, NoticeKind},
};
use chrono::{DateTime, Utc};
use tokio_postgres::types::{ToSql, Type};
use uuid::Uuid;

/// A Rust type that maps to one SQL type. Its `Option`s, references, slices and `Vec`s do too.
pub trait Typed {
    const TYPE: Type;
    const ARRAY: Type;
}

macro_rules! typed {
    ($($sql:ident, $array:ident: $($rust:ty),+;)*) => {$($(
        impl Typed for $rust {
            const TYPE: Type = Type::$sql;
            const ARRAY: Type = Type::$array;
        }
    )+)*};
}

typed! {
    BOOL, BOOL_ARRAY: bool;
    INT2, INT2_ARRAY: i16;
    INT4, INT4_ARRAY: i32;
    INT8, INT8_ARRAY: i64;
    FLOAT8, FLOAT8_ARRAY: f64;
    TEXT, TEXT_ARRAY: str, String;
    TEXT, TEXT_ARRAY: AttemptStatus, DeliveryStatus, DisabledReason, ErrorKind, NoticeKind;
    BYTEA, BYTEA_ARRAY: [u8], Vec<u8>;
    UUID, UUID_ARRAY: Uuid;
    TIMESTAMPTZ, TIMESTAMPTZ_ARRAY: DateTime<Utc>;
    INET, INET_ARRAY: IpAddr;
    JSONB, JSONB_ARRAY: serde_json::Value;
}

impl<K: Kind> Typed for Id<K> {
    const TYPE: Type = Type::UUID;
    const ARRAY: Type = Type::UUID_ARRAY;
}

impl<T: Typed + ?Sized> Typed for &T {
    const TYPE: Type = T::TYPE;
    const ARRAY: Type = T::ARRAY;
}

impl<T: Typed> Typed for Option<T> {
    const TYPE: Type = T::TYPE;
    const ARRAY: Type = T::ARRAY;
}

impl<T: Typed> Typed for [T] {
    const TYPE: Type = T::ARRAY;
    const ARRAY: Type = T::ARRAY;
}

impl<T: Typed> Typed for Vec<T> {
    const TYPE: Type = T::ARRAY;
    const ARRAY: Type = T::ARRAY;
}

/// A statement's parameter.
pub trait Param: Send + Sync {
    fn typed(&self) -> (&(dyn ToSql + Sync), Type);
}

impl<T: Typed + ToSql + Send + Sync> Param for T {
    fn typed(&self) -> (&(dyn ToSql + Sync), Type) {
        (self, T::TYPE)
    }
}

/// One field of many rows, as the array that `unnest` turns back into a column.
pub(crate) fn column<'a, R, T>(rows: &'a [R], field: impl Fn(&'a R) -> T) -> Vec<T> {
    rows.iter().map(field).collect()
}

/// Like [`column`], for a field that is seldom set. The nulls at the end are left out, since an
/// `unnest` of several arrays pads the shorter ones.
pub(crate) fn sparse_column<'a, R, T>(
    rows: &'a [R],
    field: impl Fn(&'a R) -> Option<T>,
) -> Vec<Option<T>> {
    let mut values = column(rows, field);
    values.truncate(values.iter().rposition(Option::is_some).map_or(0, |last| last + 1));
    values
}

//! JSON numbers, compared exactly: `f64` cannot tell large ids apart.

use std::cmp::Ordering;

/// The number `sign × 0.digits × 10^exponent`, in the one form that has no zero at either end of
/// `digits`, so that `1`, `1.0` and `10e-1` are the same value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Decimal {
    sign: Sign,
    exponent: i64,
    digits: Box<str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    Negative,
    Zero,
    Positive,
}

impl Decimal {
    pub(super) fn digit_count(&self) -> usize {
        self.digits.len()
    }

    /// `text` is a number in JSON's grammar.
    pub(crate) fn parse(text: &str) -> Self {
        let (sign, text) =
            text.strip_prefix('-').map_or((Sign::Positive, text), |text| (Sign::Negative, text));
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));

        let digits = [whole, fraction].concat();
        let digits = digits.trim_start_matches('0');
        if digits.is_empty() {
            return Self { sign: Sign::Zero, exponent: 0, digits: "".into() };
        }
        let out_of_range = if exponent.starts_with('-') { i64::MIN } else { i64::MAX };
        let point = digits.len() as i64 - fraction.len() as i64;
        Self {
            sign,
            exponent: exponent.parse().unwrap_or(out_of_range).saturating_add(point),
            digits: digits.trim_end_matches('0').into(),
        }
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        self.sign.cmp(&other.sign).then_with(|| {
            let by_magnitude = (self.exponent, &self.digits).cmp(&(other.exponent, &other.digits));
            if self.sign == Sign::Negative { by_magnitude.reverse() } else { by_magnitude }
        })
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

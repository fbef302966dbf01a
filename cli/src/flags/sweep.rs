//! One `--sweep`: a constant or a flag, and the values that it is to take in turn.

use std::str::FromStr;

use rollcall_pace::Bandwidth;
use rollcall_proto::Constant;

use super::duration;

#[derive(Clone, Debug)]
pub struct SweptValues {
    /// A constant's letter, or a flag without its dashes.
    pub name: String,
    pub is_constant: bool,
    /// Each as typed, and as a number for a chart's axis.
    pub values: Vec<(String, f64)>,
}

impl FromStr for SweptValues {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, values) =
            text.split_once('=').ok_or("write a name and its values, as in R=10,20")?;
        let name = name.trim().trim_start_matches('-');
        let letter = name.to_ascii_uppercase().parse::<Constant>().ok();
        let name =
            letter.map_or_else(|| name.to_ascii_lowercase().replace('_', "-"), |it| it.to_string());
        let mut swept = Self { name, is_constant: letter.is_some(), values: Vec::new() };
        for value in values.split(',').map(str::trim) {
            let number = number(value)
                .ok_or_else(|| format!("{value:?} is no number, time or bandwidth"))?;
            if swept.values.iter().any(|&(_, known)| known == number) {
                return Err(format!("{value} is there twice; keep one"));
            }
            swept.values.push((value.into(), number));
        }
        Ok(swept)
    }
}

/// A time is in seconds, and a bandwidth in bits a second.
fn number(text: &str) -> Option<f64> {
    let plain = text.parse().ok().filter(|number: &f64| number.is_finite());
    let time = || Some(duration(text).ok()?.as_secs_f64());
    plain.or_else(time).or_else(|| Some(text.parse::<Bandwidth>().ok()?.bytes_per_second() * 8.0))
}

//! Finds each setting's text: in a variable, in a file that a variable names, or in the TOML file.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use config::{FileFormat, Format, Value, ValueKind};

use super::error::SettingsError;
use super::unknown::UnknownVariable;
use crate::spelling::likely_name;
use crate::text_file::read_text;

pub(super) struct Source {
    variables: HashMap<OsString, OsString>,
    config_file: PathBuf,
    /// The TOML file's entries that no setting has asked for yet, by upper-case name.
    unread: HashMap<String, Value>,
    /// Every name that a setting has asked for, with `_FILE` and without.
    names: Vec<String>,
}

impl Source {
    pub(super) fn new(
        variables: HashMap<OsString, OsString>,
        config_file: Option<&Path>,
    ) -> Result<Self, SettingsError> {
        let mut source = Self {
            variables,
            config_file: config_file.unwrap_or(Path::new("")).into(),
            unread: HashMap::new(),
            names: Vec::new(),
        };
        if let Some(path) = config_file {
            source.unread =
                read_toml(path).map_err(|error| source.file_error(format!("{error:#}")))?;
        }
        Ok(source)
    }

    pub(super) fn optional<T>(
        &mut self,
        name: &'static str,
        parse: impl Fn(&str) -> Result<T>,
    ) -> Result<Option<T>, SettingsError> {
        self.text(name)
            .and_then(|text| text.map(|text| parse(&text)).transpose())
            .map_err(invalid(name))
    }

    pub(super) fn required<T>(
        &mut self,
        name: &'static str,
        parse: impl Fn(&str) -> Result<T>,
    ) -> Result<T, SettingsError> {
        self.optional(name, parse)?.ok_or(SettingsError::Missing(name))
    }

    pub(super) fn with_default<T>(
        &mut self,
        name: &'static str,
        default: &str,
        parse: impl Fn(&str) -> Result<T>,
    ) -> Result<T, SettingsError> {
        self.text(name)
            .and_then(|text| parse(text.as_deref().unwrap_or(default)))
            .map_err(invalid(name))
    }

    /// Items are separated by commas or newlines. `none` is the empty list.
    pub(super) fn list<T>(
        &mut self,
        name: &'static str,
        default: &str,
        parse: impl Fn(&str) -> Result<T>,
    ) -> Result<Vec<T>, SettingsError> {
        self.with_default(name, default, |text| {
            let text = if text.eq_ignore_ascii_case("none") { "" } else { text };
            text.split([',', '\n'])
                .map(str::trim)
                .filter(|item| !item.is_empty())
                .map(&parse)
                .collect()
        })
    }

    pub(super) fn required_list<T>(
        &mut self,
        name: &'static str,
        parse: impl Fn(&str) -> Result<T>,
    ) -> Result<Vec<T>, SettingsError> {
        Some(self.list(name, "", parse)?)
            .filter(|items| !items.is_empty())
            .ok_or(SettingsError::Missing(name))
    }

    /// Catches a misspelled key.
    pub(super) fn reject_unknown_keys(&self) -> Result<(), SettingsError> {
        let Some(key) = self.unread.keys().min() else { return Ok(()) };
        let likely = likely_name(key, self.names.iter().map(String::as_str));
        let advice = likely.map(|name| format!("; did you mean {:?}?", name.to_lowercase()));
        let key = key.to_lowercase();
        Err(self.file_error(format!("{key:?} is not a setting{}", advice.unwrap_or_default())))
    }

    pub(super) fn unknown_variables(&self) -> Vec<UnknownVariable> {
        let variables = self.variables.iter().filter_map(|(name, value)| {
            UnknownVariable::check(name.to_str()?, &value.to_string_lossy(), &self.names)
        });
        let mut unknown = Vec::from_iter(variables);
        unknown.sort();
        unknown
    }

    /// A blank value counts as unset, as it is what Compose passes for an unset variable.
    fn text(&mut self, name: &str) -> Result<Option<String>> {
        let file_name = format!("{name}_FILE");
        self.names.extend([name.to_owned(), file_name.clone()]);
        let in_toml = (self.toml_entry(name)?, self.toml_entry(&file_name)?);
        let in_environment = (self.variable(name)?, self.variable(&file_name)?);
        match if in_environment == (None, None) { in_toml } else { in_environment } {
            (Some(_), Some(_)) => bail!("set either this or CABLEGRAM_{file_name}, not both"),
            (None, Some(path)) => match non_blank(&read_text(Path::new(&path))?) {
                None => bail!("{path} is empty"),
                text => Ok(text),
            },
            (text, None) => Ok(text),
        }
    }

    fn variable(&self, name: &str) -> Result<Option<String>> {
        let Some(value) = self.variables.get(OsStr::new(&format!("CABLEGRAM_{name}"))) else {
            return Ok(None);
        };
        Ok(non_blank(value.to_str().context("the value's encoding is not UTF-8")?))
    }

    fn toml_entry(&mut self, name: &str) -> Result<Option<String>> {
        let Some(value) = self.unread.remove(name) else { return Ok(None) };
        let text = match value.kind {
            ValueKind::Array(items) if items.is_empty() => Ok("none".into()),
            ValueKind::Array(items) => items
                .into_iter()
                .map(Value::into_string)
                .collect::<Result<Vec<_>, _>>()
                .map(|items| items.join(",")),
            _ => value.into_string(),
        };
        Ok(non_blank(&text.map_err(|_| anyhow!("expected a string, a number or a list of them"))?))
    }

    fn file_error(&self, problem: String) -> SettingsError {
        SettingsError::File { path: self.config_file.clone(), problem }
    }
}

fn read_toml(path: &Path) -> Result<HashMap<String, Value>> {
    let entries = FileFormat::Toml.parse(None, &read_text(path)?).map_err(|error| {
        // The parser quotes the offending line after a `|`, and that line may hold a secret.
        let report = error.to_string();
        anyhow!(report.lines().filter(|line| !line.contains('|')).collect::<Vec<_>>().join(": "))
    })?;
    let name = |key: String| {
        key.to_uppercase().replace('-', "_").trim_start_matches("CABLEGRAM_").to_owned()
    };
    Ok(entries.into_iter().map(|(key, value)| (name(key), value)).collect())
}

fn non_blank(text: &str) -> Option<String> {
    Some(text.trim()).filter(|text| !text.is_empty()).map(str::to_owned)
}

fn invalid(name: &'static str) -> impl Fn(anyhow::Error) -> SettingsError {
    move |error| SettingsError::Invalid { name, problem: format!("{error:#}") }
}

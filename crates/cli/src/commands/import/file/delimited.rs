//! Reads CSV with any separator, and with whatever surrounds the table.

use super::columns::{Column, Header, Record};
use crate::error::CliError;
use crate::terminal;

const SEPARATORS: &[u8] = b",;\t|^~: ";
const MAX_LINES_ABOVE_HEADER: usize = 100;
/// A cell can hold line breaks, but a row with more than this has a quote that is never closed.
const MAX_LINES_IN_ROW: usize = 200;

/// `text` has only `\n` between lines.
pub fn read(text: &str) -> Result<Vec<Record>, CliError> {
    let lines: Vec<_> = text.split('\n').collect();
    let (mut index, separator, titles) = find_header(&lines)?;
    let header = Header::new(&titles);
    let ignored =
        titles.iter().enumerate().filter(|(at, title)| !header.reads(*at) && !title.is_empty());
    let ignored: Vec<_> = ignored.map(|(_, title)| title.as_str()).collect();
    if !ignored.is_empty() {
        terminal::note(&format!("These columns are not imported: {}.", ignored.join(", ")));
    }

    let mut records = Vec::new();
    while index < lines.len() {
        let line = index + 1;
        let unreadable = |reason: &str| Record { line, values: Err(reason.to_owned()) };
        let row = read_row(&lines[index..], separator);
        // Two stray quotes would otherwise join the rows between them into one.
        let row = row.filter(|(cells, length)| *length == 1 || fits(cells, &titles));
        index += row.as_ref().map_or(1, |(_, length)| *length);
        let Some((cells, _)) = row else {
            records.push(unreadable("a quote is not closed"));
            continue;
        };
        let filled: Vec<_> = cells.iter().filter(|it| it.contains(char::is_alphanumeric)).collect();
        match filled[..] {
            [] => {}
            _ if cells == titles => {}
            [text] if !text.contains("://") => {
                terminal::note(&format!("Line {line} is no webhook, and is skipped."))
            }
            _ if cells.iter().skip(titles.len()).any(|cell| !cell.is_empty()) => {
                records.push(unreadable(
                    "it has more cells than the header; put a list of events in quotes",
                ));
            }
            _ => records.push(header.record(line, &cells)),
        }
    }
    Ok(records)
}

fn fits(cells: &[String], titles: &[String]) -> bool {
    cells.len() == titles.len()
        && !cells.iter().any(|cell| cell.contains('\n') && cell.contains("://"))
}

/// The index of the line after the header, its separator, and its titles.
fn find_header(lines: &[&str]) -> Result<(usize, u8, Vec<String>), CliError> {
    let mut nearest = None;
    for index in 0..lines.len().min(MAX_LINES_ABOVE_HEADER) {
        for &separator in SEPARATORS {
            let Some((titles, length)) = read_row(&lines[index..], separator) else { continue };
            let header = Header::new(&titles);
            match [Column::Url, Column::Org, Column::Secret].into_iter().find(|it| !header.has(*it))
            {
                // A title such as "Org, URL and secret" has the words too, but among others.
                None if separator == b' ' && !(0..titles.len()).all(|at| header.reads(at)) => {}
                None => return Ok((index + length, separator, titles)),
                Some(Column::Url) => {}
                Some(missing) => nearest = nearest.or(Some((index + 1, missing))),
            }
        }
    }
    Err(CliError::BadInput(match nearest {
        Some((line, missing)) => format!("the header on line {line} has no column named {missing}"),
        None => "the file has no header with the columns org, url, events and secret".to_owned(),
    }))
}

/// The cells of the row that begins `lines`, and how many lines it takes. `None` if it never ends.
fn read_row(lines: &[&str], separator: u8) -> Option<(Vec<String>, usize)> {
    let (row, length) = join_row(lines, separator.into())?;
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder.has_headers(false).delimiter(separator).from_reader(row.as_bytes());
    let cells = reader.records().next().unwrap_or_else(|| Ok(csv::StringRecord::new())).ok()?;
    Some((cells.iter().map(clean).collect(), length))
}

/// Joins lines until no quoted cell is open. Drops spaces before a cell's opening quote, after which
/// the parser would not see that quote as one.
fn join_row(lines: &[&str], separator: char) -> Option<(String, usize)> {
    let (mut row, mut is_quoted) = (String::new(), false);
    // Whether a quote here would open a quoted stretch: at a cell's start, or as the second of two.
    let mut may_open = true;
    for (index, line) in lines.iter().take(MAX_LINES_IN_ROW).enumerate() {
        for character in line.chars() {
            match character {
                '"' if is_quoted || may_open => {
                    is_quoted = !is_quoted;
                    may_open = true;
                }
                _ if is_quoted => {}
                _ if character == separator => may_open = true,
                ' ' if may_open => continue,
                _ => may_open = false,
            }
            row.push(character);
        }
        if !is_quoted {
            return Some((row, index + 1));
        }
        row.push('\n');
    }
    None
}

/// Without padding, or the `="…"` with which a spreadsheet keeps a value as text.
fn clean(cell: &str) -> String {
    let cell = cell.trim_matches(|it: char| {
        it.is_whitespace() || matches!(it, '\u{feff}' | '\u{200b}' | '\u{1a}')
    });
    cell.strip_prefix("=\"").and_then(|text| text.strip_suffix('"')).unwrap_or(cell).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn events_by_line(text: &str) -> Vec<(usize, Result<String, String>)> {
        let events =
            |record: Record| (record.line, record.values.map(|it| it[&Column::Events].clone()));
        read(text).unwrap().into_iter().map(events).collect()
    }

    #[test]
    fn the_table_is_found_under_a_title_whatever_separates_it() {
        for separator in [",", ", ", ";", "\t", " | "] {
            let text = "Webhooks: org, URL and secret\n\nCustomer ID¦Endpoint URL¦EVENTS¦Secret\n\
                        acme¦https://a.example¦\"a,b\nc\"¦x\n¦¦¦\n1 row\n";
            assert_eq!(
                events_by_line(&text.replace('¦', separator)),
                [(4, Ok("a,b\nc".into()))],
                "{separator}"
            );
        }
    }

    #[test]
    fn a_broken_row_costs_only_itself() {
        let text = "org,url,events,secret\na,https://a,\"x,s\nb,https://b,y,s\nc,https://c,x,y,s\nd,https://d,\"z\",s";
        let read: Vec<_> =
            events_by_line(text).into_iter().map(|(line, it)| (line, it.ok())).collect();
        assert_eq!(read, [(2, None), (3, Some("y".into())), (4, None), (5, Some("z".into()))]);
    }

    #[test]
    fn a_missing_column_is_named() {
        let error = read("Export\norg;url;events\n").err().unwrap();
        assert_eq!(error.to_string(), "the header on line 2 has no column named secret");
    }
}

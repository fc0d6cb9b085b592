//! Delimited text as spreadsheets save it.

const DELIMITERS: [u8; 3] = [b'\t', b';', b','];

/// A row that is not empty. Its cells are trimmed.
pub struct Row {
    pub line: u64,
    pub cells: Vec<String>,
    /// A quoted cell holds a line break and the delimiter: most likely it has swallowed other rows.
    pub has_runaway_quote: bool,
}

/// The header and the rows below it. The header is the first line that `is_header` accepts under
/// any delimiter, so whatever stands above it, such as a title, is passed over.
pub fn parse(text: &str, is_header: impl Fn(&Row) -> bool) -> Option<(Row, Vec<Row>)> {
    let mut start = 0;
    for (line, number) in text.split_inclusive('\n').zip(1..) {
        let fits = |&delimiter: &u8| rows(line, delimiter, number).next().is_some_and(|row| is_header(&row));
        if let Some(delimiter) = DELIMITERS.into_iter().find(fits) {
            let mut rows = rows(&text[start..], delimiter, number);
            return Some((rows.next()?, rows.collect()));
        }
        start += line.len();
    }
    None
}

fn rows(text: &str, delimiter: u8, first_line: u64) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    // With text in memory and rows of any length, the reader has no way to fail.
    let rows = reader.into_records().flatten().map(move |record| {
        let (offset, line) =
            record.position().map_or((0, 1), |position| (position.byte() as usize, position.line()));
        // A record's position is before the blank lines that lead up to it.
        let blank_lines = text.as_bytes()[offset..].iter().take_while(|&&byte| byte == b'\n').count() as u64;
        let trim = |cell: &str| {
            cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'))
                .to_owned()
        };
        Row {
            line: first_line + line - 1 + blank_lines,
            cells: record.iter().map(trim).collect(),
            has_runaway_quote: record.iter().any(|cell| {
                cell.split_once('\n').is_some_and(|(_, rest)| rest.contains(char::from(delimiter)))
            }),
        }
    });
    rows.filter(|row| row.cells.iter().any(|cell| !cell.is_empty()))
}

//! Shell patterns as GNU tar reads them.
//!
//! The glob crates match bytes, know no `[:alpha:]` and give braces a meaning. So patterns are
//! translated for `regex-automata`, and those that are plain text go to `aho-corasick`. Both take
//! time in proportion to a name's length.

use std::borrow::Cow;

use aho_corasick::AhoCorasick;
use regex_automata::meta::Regex;
use regex_automata::{Input, MatchKind, PatternSet};

/// More expressions than this in one automaton would outgrow its cache.
const EXPRESSIONS_PER_REGEX: usize = 64;
/// Bytes that are not UTF-8 stand as characters from here on, which are for private use.
const RAW_BYTES: u32 = 0x10_fe00;

/// Patterns of names to leave out.
///
/// As in GNU tar, a pattern matches any run of whole components, and then all that is beneath them.
/// `*`, `?` and `[…]` match `/` too, and `\` takes the meaning from the next character. `**/` stands
/// for any number of whole components, none included. A leading `./` ties a pattern to the start.
///
/// ```
/// let patterns = bwz_archive::Patterns::new(["*.o", "**/build"]);
/// assert!(patterns.matches(b"src/a.o") && patterns.matches(b"src/build/log"));
/// assert!(!patterns.matches(b"src/rebuild"));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Patterns {
    literals: Option<AhoCorasick>,
    expressions: Vec<Regex>,
    /// What follows a name in the text that is searched, and ends a literal pattern.
    terminator: char,
}

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Literal(char),
    /// `*`
    AnyText,
    /// `**/`
    AnyComponents,
    /// `?` or `[…]`, as an expression.
    OneOf(String),
}

impl Patterns {
    /// Any bytes are a pattern: a `[` that is never closed stands for itself.
    pub fn new(patterns: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        Self::with_terminator(patterns, '/')
    }

    /// Patterns that match an entry itself, and not what is beneath it.
    #[doc(hidden)]
    pub fn of_entries(patterns: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        Self::with_terminator(patterns, '\0')
    }

    fn with_terminator(
        patterns: impl IntoIterator<Item = impl AsRef<[u8]>>,
        terminator: char,
    ) -> Self {
        let (mut literals, mut expressions) = (Vec::new(), Vec::new());
        for pattern in patterns {
            let text = as_text(pattern.as_ref());
            let text = text.trim_end_matches('/');
            let tokens = tokens(text.trim_start_matches("./"));
            let start = if text.starts_with("./") { r"^/(?:\./)*" } else { "/" };
            match as_literal(&tokens, terminator).filter(|_| start == "/") {
                _ if tokens.is_empty() => {}
                Some(literal) => literals.push(literal),
                None => expressions.push(format!(
                    "{start}{}{}",
                    expression(&tokens),
                    escaped(terminator)
                )),
            }
        }
        let literals = (!literals.is_empty())
            .then(|| AhoCorasick::new(literals).expect("patterns take less than 2 GiB"));
        Self { literals, expressions: compile(&expressions, MatchKind::LeftmostFirst), terminator }
    }

    /// Whether a pattern matches `path` or a directory above it.
    pub fn matches(&self, path: &[u8]) -> bool {
        if self.literals.is_none() && self.expressions.is_empty() {
            return false;
        }
        let text = format!("/{}{}", as_text(path).trim_end_matches('/'), self.terminator);
        #[cfg(windows)]
        let text = text.replace('\\', "/");
        self.literals.as_ref().is_some_and(|literals| literals.is_match(&text))
            || self.expressions.iter().any(|regex| regex.is_match(&text))
    }
}

/// Patterns that select members. They match from the start of a name.
pub(crate) struct Wildcards(Vec<Regex>);

impl Wildcards {
    pub fn is_pattern(name: &[u8]) -> bool {
        name.iter().any(|byte| b"*?[\\".contains(byte))
    }

    pub fn new<'a>(patterns: impl Iterator<Item = &'a [u8]>) -> Self {
        let translate = |pattern| {
            let tokens = tokens(&as_text(bwz_tar::trimmed(pattern)));
            format!(r"^(?:\.?/)*{}/", expression(&tokens))
        };
        Self(compile(&patterns.map(translate).collect::<Vec<_>>(), MatchKind::All))
    }

    /// The numbers of the patterns that match `name` or a directory above it.
    pub fn matching(&self, name: &[u8]) -> Vec<usize> {
        let mut numbers = Vec::new();
        for (regex, first) in self.0.iter().zip((0..).step_by(EXPRESSIONS_PER_REGEX)) {
            let text = format!("{}/", as_text(name).trim_end_matches('/'));
            let mut found = PatternSet::new(regex.pattern_len());
            regex.which_overlapping_matches(&Input::new(&text), &mut found);
            numbers.extend(found.iter().map(|id| first + id.as_usize()));
        }
        numbers
    }
}

fn compile(expressions: &[String], kind: MatchKind) -> Vec<Regex> {
    let config = Regex::config().match_kind(kind).nfa_size_limit(None);
    let build = |chunk| {
        let regex = Regex::builder().configure(config.clone()).build_many(chunk);
        regex.expect("translated patterns are valid")
    };
    expressions.chunks(EXPRESSIONS_PER_REGEX).map(build).collect()
}

fn as_text(bytes: &[u8]) -> Cow<'_, str> {
    let raw = |&byte| char::from_u32(RAW_BYTES + u32::from(byte)).expect("below 0x110000");
    str::from_utf8(bytes).map(Cow::Borrowed).unwrap_or_else(|_| {
        let chunks = bytes.utf8_chunks();
        chunks
            .flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().map(raw)))
            .collect()
    })
}

fn tokens(mut rest: &str) -> Vec<Token> {
    let mut tokens = Vec::new();
    while let Some(character) = take_char(&mut rest) {
        let starts_component =
            matches!(tokens.last(), None | Some(Token::Literal('/') | Token::AnyComponents));
        tokens.push(match character {
            '*' => {
                let after_stars = rest.trim_start_matches('*');
                let is_double = after_stars.len() < rest.len();
                let components =
                    after_stars.strip_prefix('/').filter(|_| is_double && starts_component);
                rest = components.unwrap_or(after_stars);
                if components.is_some() { Token::AnyComponents } else { Token::AnyText }
            }
            '?' => Token::OneOf("(?s:.)".into()),
            '[' => take_class(&mut rest).map_or(Token::Literal('['), Token::OneOf),
            '\\' => Token::Literal(take_char(&mut rest).unwrap_or('\\')),
            _ => Token::Literal(character),
        });
    }
    tokens
}

fn take_char(text: &mut &str) -> Option<char> {
    let character = text.chars().next()?;
    *text = &text[character.len_utf8()..];
    Some(character)
}

/// Takes what follows a `[` off `text`, if the class is closed.
fn take_class(text: &mut &str) -> Option<String> {
    const NAMED: [&str; 12] = [
        "[:alnum:]",
        "[:alpha:]",
        "[:blank:]",
        "[:cntrl:]",
        "[:digit:]",
        "[:graph:]",
        "[:lower:]",
        "[:print:]",
        "[:punct:]",
        "[:space:]",
        "[:upper:]",
        "[:xdigit:]",
    ];
    let negated = text.strip_prefix(['!', '^']);
    let mut rest = negated.unwrap_or(text);
    // No name holds a zero, which keeps the class from being empty.
    let mut class = String::from(if negated.is_some() { r"[^\x00" } else { r"[\x00" });
    let take_member = |rest: &mut &str| match take_char(rest)? {
        '\\' => take_char(rest),
        character => Some(character),
    };
    loop {
        if let Some(name) = NAMED.iter().find(|&name| rest.starts_with(name)) {
            class += name;
            rest = &rest[name.len()..];
        } else {
            let low = take_member(&mut rest)?;
            let mut high = low;
            if let Some(after) = rest.strip_prefix('-').filter(|after| !after.starts_with(']')) {
                rest = after;
                high = take_member(&mut rest)?;
            }
            if low <= high {
                class += &format!("{}-{}", escaped(low), escaped(high));
            }
        }
        if let Some(after) = rest.strip_prefix(']') {
            *text = after;
            return Some(class + "]");
        }
    }
}

fn escaped(character: char) -> String {
    format!(r"\x{{{:x}}}", u32::from(character))
}

fn expression(tokens: &[Token]) -> String {
    let translate = |token: &Token| match token {
        Token::Literal(character) => escaped(*character),
        Token::AnyText => "(?s:.*)".into(),
        Token::AnyComponents => "(?s:.*/)?".into(),
        Token::OneOf(class) => class.clone(),
    };
    tokens.iter().map(translate).collect()
}

/// The text to search for, if the pattern has wildcards only at its ends.
fn as_literal(tokens: &[Token], terminator: char) -> Option<String> {
    let (start, tokens) = match tokens {
        [Token::AnyText, rest @ ..] => ("", rest),
        [Token::AnyComponents, rest @ ..] | rest => ("/", rest),
    };
    let (end, tokens) = match tokens {
        [rest @ .., Token::AnyText] => (None, rest),
        _ => (Some(terminator), tokens),
    };
    let literal = |token: &Token| if let Token::Literal(own) = token { Some(*own) } else { None };
    let text: String = tokens.iter().map(literal).collect::<Option<_>>()?;
    // A slash beside a star must be the name's own, not one that was put around it.
    let is_exact =
        !(start.is_empty() && text.starts_with('/') || end.is_none() && text.ends_with('/'));
    (is_exact && !text.is_empty()).then(|| start.chars().chain(text.chars()).chain(end).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_mean_what_they_mean_in_tar() {
        let cases: [(&str, &[&str], &[&str]); 12] = [
            ("**/build", &["build", "d/build/x"], &["d/rebuild", "d/builder"]),
            ("a/**/c", &["a/c", "a/b/b/c"], &["a/bc"]),
            ("a**/c", &["ab/c"], &["ac"]),
            ("./b", &["./b/x", "b"], &["./a/b"]),
            ("b/", &["a/b/"], &["a/bb"]),
            ("*/a", &["d/a"], &["a"]),
            ("a/*", &["a/b"], &["a", "a/"]),
            ("?", &["é"], &["ab"]),
            ("[^a][[:digit:]]", &["b1"], &["a1", "bb"]),
            (r"\*[]-]", &["*]", "*-"], &["a]"]),
            ("{a,b}[", &["{a,b}["], &["a["]),
            ("[z-a]", &[], &["a", "m", "z"]),
        ];
        for (pattern, matched, others) in cases {
            let patterns = Patterns::new([pattern]);
            assert!(matched.iter().all(|name| patterns.matches(name.as_bytes())), "{pattern}");
            assert!(!others.iter().any(|name| patterns.matches(name.as_bytes())), "{pattern}");
        }
        let raw = Patterns::new([b"caf\xe9"]);
        assert!(raw.matches(b"caf\xe9") && !raw.matches(b"caf\xe8"));
    }

    #[test]
    fn a_literal_search_agrees_with_the_expression() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut text = |parts: &[&str]| -> String {
            (0..rng.usize(1..5)).map(|_| *rng.choice(parts).unwrap()).collect()
        };
        for _ in 0..2000 {
            let pattern = text(&["a", "b", "/", "*", "**/"]) + &text(&["a", "*"]);
            let plain = Regex::new(&format!("/{}/", expression(&tokens(&pattern)))).unwrap();
            let (patterns, name) = (Patterns::new([&pattern]), text(&["a", "b", "a/"]) + "a");
            let expected = plain.is_match(&format!("/{name}/"));
            assert_eq!(patterns.matches(name.as_bytes()), expected, "{pattern} {name}");
        }
    }
}

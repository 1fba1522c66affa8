//! The lines of an ignore file, and the paths that they match.
//!
//! `ignore` and `gix-glob` each read some classes in another way than git, and a rule that matches
//! too much loses files. So the patterns are read here, as bytes.

/// In the order of their lines.
#[derive(Default)]
pub(super) struct Rules {
    rules: Vec<Rule>,
    ignores_case: bool,
    text_len: u64,
}

struct Rule {
    /// With a leading `!`, it brings back what it matches.
    is_exception: bool,
    is_for_directories: bool,
    /// Without a slash, it matches a name at any depth.
    is_for_names: bool,
    components: Steps<Steps<OneByte>>,
}

type Steps<T> = Box<[Step<T>]>;

/// A part of a pattern, for a sequence of bytes or of components.
enum Step<T> {
    One(T),
    /// Any number, none included: `*` for bytes, and `**` for components.
    Any,
}

enum OneByte {
    Is(u8),
    AnyAtAll,
    In(Box<ByteSet>),
}

/// A bit for each value.
#[derive(Default)]
struct ByteSet([u8; 32]);

impl ByteSet {
    fn insert(&mut self, byte: u8) {
        self.0[usize::from(byte / 8)] |= 1 << (byte % 8);
    }

    fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 8)] & (1 << (byte % 8)) != 0
    }
}

impl Rules {
    /// The new rules win over the old. As in git, a line that cannot be read matches nothing.
    pub fn add(&mut self, text: &[u8], ignores_case: bool) {
        self.text_len += text.len() as u64;
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        let lines = text.split(|&byte| byte == b'\n');
        self.rules.extend(lines.filter_map(|line| Rule::read(line, ignores_case)));
        self.ignores_case = ignores_case;
    }

    /// The length of all that was added.
    pub fn text_len(&self) -> u64 {
        self.text_len
    }

    /// What the last rule that matches says of `path`, which starts at the rules' own directory.
    pub fn ignores(&self, path: &[u8], is_directory: bool) -> Option<bool> {
        if self.rules.is_empty() {
            return None;
        }
        let lowered = self.ignores_case.then(|| path.to_ascii_lowercase());
        let path = lowered.as_deref().unwrap_or(path);
        let names: Vec<&[u8]> = path.split(|&byte| byte == b'/').collect();
        let rule = self.rules.iter().rfind(|rule| rule.matches(&names, is_directory))?;
        Some(!rule.is_exception)
    }
}

impl Rule {
    fn read(line: &[u8], ignores_case: bool) -> Option<Self> {
        let line = line.strip_suffix(b"\r").unwrap_or(line).split(|&byte| byte == 0).next()?;
        let line =
            Some(without_trailing_spaces(line)).filter(|line| !matches!(line, [] | [b'#', ..]))?;
        let exception = line.strip_prefix(b"!");
        let pattern = exception.unwrap_or(line);
        let directory = pattern.strip_suffix(b"/");
        let pattern = directory.unwrap_or(pattern);
        Some(Self {
            is_exception: exception.is_some(),
            is_for_directories: directory.is_some(),
            is_for_names: !pattern.contains(&b'/'),
            components: components(pattern.strip_prefix(b"/").unwrap_or(pattern), ignores_case)?,
        })
    }

    fn matches(&self, names: &[&[u8]], is_directory: bool) -> bool {
        let names = if self.is_for_names { &names[names.len() - 1..] } else { names };
        let fits_byte = |wanted: &OneByte, &byte: &u8| match wanted {
            OneByte::Is(own) => *own == byte,
            OneByte::AnyAtAll => true,
            OneByte::In(class) => class.contains(byte),
        };
        (is_directory || !self.is_for_directories)
            && matches(&self.components, names, |steps, name| matches(steps, name, fits_byte))
    }
}

/// After a mismatch only the latest `Any` takes more, which is enough. So the time is at most the
/// product of the two lengths.
fn matches<T, I>(steps: &[Step<T>], items: &[I], fits: impl Fn(&T, &I) -> bool) -> bool {
    // Most rules end in a suffix, and fail here.
    if let Some(Step::One(last)) = steps.last().filter(|_| steps.len() > 1)
        && !items.last().is_some_and(|item| fits(last, item))
    {
        return false;
    }
    let (mut step, mut item, mut retry) = (0, 0, None);
    loop {
        (step, item) = match (steps.get(step), items.get(item), retry) {
            (None, None, _) => return true,
            (Some(Step::Any), ..) => *retry.insert((step + 1, item)),
            (Some(Step::One(wanted)), Some(found), _) if fits(wanted, found) => {
                (step + 1, item + 1)
            }
            (_, Some(_), Some((step, item))) => *retry.insert((step, item + 1)),
            _ => return false,
        };
    }
}

/// A space after a backslash stays.
fn without_trailing_spaces(line: &[u8]) -> &[u8] {
    let len = line.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1);
    let backslashes = line[..len].iter().rev().take_while(|&&byte| byte == b'\\').count();
    &line[..line.len().min(len + backslashes % 2)]
}

/// If it `ignores_case`, the pattern is for paths in small letters.
fn components(mut rest: &[u8], ignores_case: bool) -> Option<Steps<Steps<OneByte>>> {
    let (mut components, mut steps) = (Vec::new(), Vec::new());
    loop {
        let (is_last, is_plain_slash) = (rest.is_empty(), rest.starts_with(b"/"));
        if is_last || is_plain_slash || rest.starts_with(b"\\/") {
            let steps: Steps<OneByte> = steps.drain(..).collect();
            let is_double_star =
                steps.len() > 1 && steps.iter().all(|step| matches!(step, Step::Any));
            components.extend(is_double_star.then_some(Step::Any));
            // Only before a plain slash may `**` stand for no component.
            components.extend((!is_double_star || !is_plain_slash).then_some(Step::One(steps)));
            if is_last {
                return Some(components.drain(..).collect());
            }
            rest = &rest[if is_plain_slash { 1 } else { 2 }..];
            continue;
        }
        steps.push(match *rest.split_off_first()? {
            b'*' => Step::Any,
            b'?' => Step::One(OneByte::AnyAtAll),
            b'[' => Step::One(OneByte::In(take_class(&mut rest, ignores_case)?.into())),
            b'\\' => Step::One(OneByte::Is(*rest.split_off_first()?)),
            byte if ignores_case => Step::One(OneByte::Is(byte.to_ascii_lowercase())),
            byte => Step::One(OneByte::Is(byte)),
        });
    }
}

/// Takes what follows a `[` off `rest`. The first member may be a `]`.
fn take_class(rest: &mut &[u8], ignores_case: bool) -> Option<ByteSet> {
    let is_negated = matches!(rest.first(), Some(b'!' | b'^'));
    *rest = &rest[usize::from(is_negated)..];
    let take_member = |rest: &mut &[u8]| match *rest.split_off_first()? {
        b'\\' => rest.split_off_first().copied(),
        byte => Some(byte),
    };
    let (mut class, mut tail_len) = (ByteSet::default(), usize::MAX);
    let mut add = |byte: u8| class.insert(byte);
    // git folds the case of ranges and of named classes, but not of single members.
    let folded = |byte: u8| if ignores_case { byte.to_ascii_lowercase() } else { byte };
    loop {
        if let Some(name) = take_class_name(rest, &mut tail_len) {
            (0..0x80).filter(named_class(name)?).map(folded).for_each(&mut add);
        } else {
            let low = take_member(rest)?;
            add(low);
            if let Some(after) = rest.strip_prefix(b"-").filter(|after| !after.starts_with(b"]")) {
                *rest = after;
                (low..=take_member(rest)?).map(folded).for_each(&mut add);
            }
        }
        if let Some(after) = rest.strip_prefix(b"]") {
            *rest = after;
            return Some(if is_negated { ByteSet(class.0.map(|bits| !bits)) } else { class });
        }
    }
}

/// Takes a `[:name:]` off `rest`. `tail_len` is the length of `rest` from the `]` that was last found,
/// so that no byte is searched twice.
fn take_class_name<'a>(rest: &mut &'a [u8], tail_len: &mut usize) -> Option<&'a [u8]> {
    let inner = rest.strip_prefix(b"[:")?;
    if *tail_len > inner.len() {
        *tail_len = inner.iter().position(|&byte| byte == b']').map_or(0, |at| inner.len() - at);
    }
    let (name, tail) = inner.split_at(inner.len() - *tail_len);
    let name = name.strip_suffix(b":")?;
    *rest = tail.strip_prefix(b"]")?;
    Some(name)
}

fn named_class(name: &[u8]) -> Option<fn(&u8) -> bool> {
    Some(match name {
        b"alnum" => u8::is_ascii_alphanumeric,
        b"alpha" => u8::is_ascii_alphabetic,
        b"blank" => |byte| b" \t".contains(byte),
        b"cntrl" => u8::is_ascii_control,
        b"digit" => u8::is_ascii_digit,
        b"graph" => u8::is_ascii_graphic,
        b"lower" => u8::is_ascii_lowercase,
        b"print" => |byte| (b' '..=b'~').contains(byte),
        b"punct" => u8::is_ascii_punctuation,
        b"space" => |byte| b" \t\n\r".contains(byte),
        b"upper" => u8::is_ascii_uppercase,
        b"xdigit" => u8::is_ascii_hexdigit,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_stars_do_not_take_exponential_time() {
        let mut rules = Rules::default();
        rules.add(format!("{}b*\n{}b/**", "*a".repeat(60), "**/a/".repeat(60)).as_bytes(), false);
        assert_eq!(rules.ignores(("a/".repeat(200) + &"a".repeat(200)).as_bytes(), false), None);
        assert_eq!(rules.ignores(("a/".repeat(200) + "b/c").as_bytes(), false), Some(true));
    }

    #[test]
    fn many_unfinished_class_names_are_read_in_one_pass() {
        for (end, verdict) in [("x]", Some(true)), ("x", None), ("\\][:lower:]]", Some(true))] {
            let mut rules = Rules::default();
            rules.add(format!("[{}{end}", "[:".repeat(500_000)).as_bytes(), false);
            assert_eq!((rules.ignores(b"x", false), rules.ignores(b"1", false)), (verdict, None));
        }
    }
}

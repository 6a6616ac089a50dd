//! Reads version 1 of the HOA format: first into tokens, then into an automaton.

use std::collections::{BTreeMap, HashMap};

use oddsmith_plugin::Acceptance;
use winnow::ascii::{dec_uint, multispace1};
use winnow::combinator::{alt, delimited, opt, preceded, repeat, terminated};
use winnow::error::EmptyError;
use winnow::prelude::*;
use winnow::token::{any, none_of, one_of, take_while};

use crate::{ADVICE, Automaton, Edge, Guard};

const MAX_DEPTH: u32 = 64;
/// Aliases can double a guard's size with every line.
const MAX_PARTS: usize = 4_000_000;

#[derive(Clone, Debug, PartialEq)]
enum Token<'a> {
    Header(&'a str),
    Word(&'a str),
    Number(u32),
    Text(String),
    Symbol(char),
}

fn blank(input: &mut &str) -> Result<(), EmptyError> {
    let mut depth = 0_u32;
    while !input.is_empty() {
        if opt("/*").parse_next(input)?.is_some() {
            depth += 1;
        } else if depth == 0 {
            if opt(multispace1).parse_next(input)?.is_none() {
                break;
            }
        } else if alt(("*/".value(true), any.value(false))).parse_next(input)? {
            depth -= 1;
        }
    }
    Ok(())
}

fn token<'a>(input: &mut &'a str) -> Result<Token<'a>, EmptyError> {
    let word = || {
        take_while(1.., |c: char| {
            c.is_ascii_alphanumeric() || "_-@.".contains(c)
        })
    };
    let text = repeat(0.., alt((preceded('\\', any), none_of('"'))));
    alt((
        dec_uint
            .verify(|number| *number < u32::MAX)
            .map(Token::Number),
        terminated(word(), ':').map(Token::Header),
        word().map(Token::Word),
        delimited('"', text, '"').map(Token::Text),
        one_of(['[', ']', '{', '}', '(', ')', '!', '&', '|']).map(Token::Symbol),
    ))
    .parse_next(input)
}

struct Reader<'a> {
    text: &'a str,
    /// Each with its offset, the next one last.
    tokens: Vec<(usize, Token<'a>)>,
    aliases: HashMap<&'a str, Guard>,
    parts: usize,
}

pub(crate) fn automaton(text: &str) -> Result<Automaton, String> {
    let text = text.trim_start_matches('\u{feff}');
    let mut reader = Reader {
        text,
        tokens: Vec::new(),
        aliases: HashMap::new(),
        parts: 0,
    };
    let mut rest = text;
    while blank(&mut rest).is_ok() && !rest.is_empty() {
        let offset = text.len() - rest.len();
        let found = token(&mut rest).map_err(|_| reader.expected_at(offset, "HOA syntax"))?;
        reader.tokens.push((offset, found));
    }
    reader.tokens.reverse();
    let mut automaton = reader.header()?;
    while reader.eat(&Token::Header("State")) {
        reader.state(&mut automaton)?;
    }
    reader.require(&Token::Word("--END--"), "State: or --END--")?;
    if !reader.tokens.is_empty() {
        return Err(reader.expected("a single automaton"));
    }
    let read = automaton
        .edges
        .values()
        .flatten()
        .fold(0, |read, edge| read | edge.guard.measure().2);
    match 64 - read.leading_zeros() {
        used if used as usize > automaton.propositions.len() => {
            Err(format!("AP: does not name proposition {}", used - 1))
        }
        _ => Ok(automaton),
    }
}

impl<'a> Reader<'a> {
    fn expected_at(&self, offset: usize, what: &str) -> String {
        format!(
            "line {} of the automaton: expected {what}",
            self.text[..offset].matches('\n').count() + 1
        )
    }

    fn expected(&self, what: &str) -> String {
        self.expected_at(
            self.tokens.last().map_or(self.text.len(), |token| token.0),
            what,
        )
    }

    fn take<T>(&mut self, pick: impl FnOnce(&Token<'a>) -> Option<T>) -> Option<T> {
        let picked = pick(&self.tokens.last()?.1)?;
        self.tokens.pop();
        Some(picked)
    }

    fn eat(&mut self, wanted: &Token) -> bool {
        self.take(|token| (token == wanted).then_some(())).is_some()
    }

    fn require(&mut self, wanted: &Token, what: &str) -> Result<(), String> {
        if self.eat(wanted) {
            Ok(())
        } else {
            Err(self.expected(what))
        }
    }

    fn number(&mut self, below: u32) -> Option<u32> {
        self.take(|token| {
            if let Token::Number(number) = *token {
                (number < below).then_some(number)
            } else {
                None
            }
        })
    }

    fn string(&mut self) -> Option<String> {
        self.take(|token| {
            if let Token::Text(text) = token {
                Some(text.clone())
            } else {
                None
            }
        })
    }

    fn word(&mut self) -> Option<&'a str> {
        self.take(|token| {
            if let Token::Word(word) = *token {
                Some(word)
            } else {
                None
            }
        })
    }

    fn header(&mut self) -> Result<Automaton, String> {
        self.require(&Token::Header("HOA"), "HOA: v1")?;
        let (mut propositions, mut acceptance, mut starts) = (Vec::new(), None, Vec::new());
        while !self.eat(&Token::Word("--BODY--")) {
            let Some((_, token)) = self.tokens.pop() else {
                return Err(self.expected("--BODY--"));
            };
            match token {
                Token::Header("Start") => {
                    starts.push(self.target()?.ok_or_else(|| self.expected("a state"))?)
                }
                Token::Header("AP") => {
                    self.number(65)
                        .ok_or_else(|| self.expected("at most 64 propositions"))?;
                    propositions = std::iter::from_fn(|| self.string()).collect();
                }
                Token::Header("Alias") => {
                    let name = self.word().ok_or_else(|| self.expected("@name"))?;
                    let guard = self.guard(0)?;
                    self.aliases.insert(name, guard);
                }
                Token::Header("Acceptance") => {
                    self.number(33)
                        .ok_or_else(|| self.expected("at most 32 acceptance sets"))?;
                    acceptance = Some(self.acceptance(0)?);
                }
                // The format reserves capitals for headers that change the meaning.
                Token::Header(name) if name != "States" && name.starts_with(char::is_uppercase) => {
                    return Err(format!("the header {name}: is not supported"));
                }
                _ => {}
            }
        }
        let &[start] = &starts[..] else {
            return Err(format!("it has {} initial states; {ADVICE}", starts.len()));
        };
        let acceptance = acceptance.ok_or("it lacks the header Acceptance:")?;
        Ok(Automaton {
            propositions,
            acceptance,
            start,
            edges: BTreeMap::new(),
        })
    }

    fn target(&mut self) -> Result<Option<u32>, String> {
        let state = self.number(u32::MAX);
        if self.eat(&Token::Symbol('&')) {
            Err(format!("it is alternating; {ADVICE}"))
        } else {
            Ok(state)
        }
    }

    fn state(&mut self, automaton: &mut Automaton) -> Result<(), String> {
        let shared_guard = self.bracketed()?;
        let state = self
            .number(u32::MAX)
            .ok_or_else(|| self.expected("a state's number"))?;
        self.string();
        let shared_colours = self.colours()?;
        let count = automaton.propositions.len() as u32;
        let edges = automaton.edges.entry(state).or_default();
        loop {
            let own_guard = self.bracketed()?;
            let Some(target) = self.target()? else {
                return own_guard.map_or(Ok(()), |_| Err(self.expected("the edge's target")));
            };
            // Edges without a guard stand for all sets of labels, in binary order.
            let literal = |bit: u32| match edges.len() as u64 >> bit & 1 {
                1 => Guard::Proposition(bit),
                _ => Guard::Not(Box::new(Guard::Proposition(bit))),
            };
            let guard = own_guard
                .or_else(|| shared_guard.clone())
                .unwrap_or_else(|| Guard::All((0..count).map(literal).collect()));
            self.charge(&guard)?;
            edges.push(Edge {
                guard,
                target,
                colours: shared_colours | self.colours()?,
            });
        }
    }

    fn charge(&mut self, guard: &Guard) -> Result<(), String> {
        let (size, depth, _) = guard.measure();
        self.parts += size;
        if self.parts > MAX_PARTS || depth > 4 * MAX_DEPTH {
            Err(self.expected("smaller guards"))
        } else {
            Ok(())
        }
    }

    fn colours(&mut self) -> Result<u32, String> {
        if !self.eat(&Token::Symbol('{')) {
            return Ok(0);
        }
        let colours =
            std::iter::from_fn(|| self.number(32)).fold(0, |set, colour| set | 1 << colour);
        self.require(&Token::Symbol('}'), "a set below 32, or }")
            .map(|()| colours)
    }

    fn bracketed(&mut self) -> Result<Option<Guard>, String> {
        if !self.eat(&Token::Symbol('[')) {
            return Ok(None);
        }
        let guard = self.guard(0)?;
        self.require(&Token::Symbol(']'), "]").map(|()| Some(guard))
    }

    /// Atoms joined by `&`, joined by `|`.
    fn joined<T>(
        &mut self,
        depth: u32,
        atom: fn(&mut Self, u32) -> Result<T, String>,
        [all, any]: [fn(Vec<T>) -> T; 2],
    ) -> Result<T, String> {
        let mut options = Vec::new();
        while options.is_empty() || self.eat(&Token::Symbol('|')) {
            let mut parts = Vec::new();
            while parts.is_empty() || self.eat(&Token::Symbol('&')) {
                parts.push(atom(self, depth + 1)?);
            }
            options.push(if parts.len() == 1 {
                parts.swap_remove(0)
            } else {
                all(parts)
            });
        }
        Ok(if options.len() == 1 {
            options.swap_remove(0)
        } else {
            any(options)
        })
    }

    fn guard(&mut self, depth: u32) -> Result<Guard, String> {
        self.joined(depth, Self::guard_atom, [Guard::All, Guard::Any])
    }

    fn guard_atom(&mut self, depth: u32) -> Result<Guard, String> {
        if depth > MAX_DEPTH {
            Err(self.expected("less nesting"))
        } else if self.eat(&Token::Symbol('!')) {
            Ok(Guard::Not(Box::new(self.guard_atom(depth + 1)?)))
        } else if self.eat(&Token::Symbol('(')) {
            let inner = self.guard(depth)?;
            self.require(&Token::Symbol(')'), ")").map(|()| inner)
        } else if let Some(bit) = self.number(64) {
            Ok(Guard::Proposition(bit))
        } else {
            match self.word() {
                Some(constant @ ("t" | "f")) => Ok(Guard::Constant(constant == "t")),
                name => {
                    let alias = name.and_then(|name| self.aliases.get(name)).cloned();
                    let guard = alias
                        .ok_or_else(|| self.expected("a proposition's number, or an alias"))?;
                    self.charge(&guard).map(|()| guard)
                }
            }
        }
    }

    fn acceptance(&mut self, depth: u32) -> Result<Acceptance, String> {
        self.joined(
            depth,
            Self::acceptance_atom,
            [Acceptance::All, Acceptance::Any],
        )
    }

    fn acceptance_atom(&mut self, depth: u32) -> Result<Acceptance, String> {
        let word = self.word();
        if let Some(constant @ ("t" | "f")) = word {
            return Ok(Acceptance::Constant(constant == "t"));
        }
        self.require(&Token::Symbol('('), "Inf(n), Fin(n), t or f")?;
        let inner = match (word, self.number(32)) {
            (Some("Inf"), Some(colour)) => Acceptance::Inf(colour),
            (Some("Fin"), Some(colour)) => Acceptance::Fin(colour),
            (None, None) if depth <= MAX_DEPTH => self.acceptance(depth)?,
            _ => return Err(self.expected("Inf(n) or Fin(n), with a plain set below 32")),
        };
        self.require(&Token::Symbol(')'), ")").map(|()| inner)
    }
}

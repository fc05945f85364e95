//! Runs the terms of `monitor/terms.py`. Whole numbers and names are worked on here, and the rest by Python.
//!
//! Wherever Python would raise, the answer is None: the step is then declined, and Python takes it itself.

use pyo3::exceptions::PyValueError;
use pyo3::types::{PyDict, PyList, PyTuple};
use pyo3::{prelude::*, pyclass::CompareOp};

use crate::conversation::{COUNTS, Conversation};
use crate::message::Heard;
use crate::text::{Text, each, key_of, str_of};
use crate::value::Value;

#[derive(Clone, Copy)]
pub enum Sign {
    Less,
    Greater,
    Equal,
    Is,
    Plus,
    Minus,
}

pub enum Term {
    Constant(Value),
    /// One of the conversation's `COUNTS`.
    Count(usize),
    Time,
    ReplyBy,
    ReceivedAt,
    Message,
    Name(usize),
    Value(usize),
    Variable(usize),
    Fold(Box<Term>),
    Binary(Sign, Box<(Term, Term)>),
    Call(Py<PyAny>, Vec<Term>),
    Tuple(Vec<Term>),
    List(Vec<Term>),
    Dict(Vec<Term>),
}

impl Term {
    pub fn of(term: &Bound<'_, PyAny>) -> PyResult<Term> {
        let unknown = || PyValueError::new_err(format!("the native extension does not know the term {term}"));
        let [kind, parts @ ..] = term.cast::<PyTuple>()?.as_slice() else { return Err(unknown()) };
        let all = |parts: &[Bound<'_, PyAny>]| parts.iter().map(Term::of).collect::<PyResult<Vec<_>>>();
        Ok(match (str_of(kind)?, parts) {
            ("constant", [value]) => Term::Constant(Value::of(value)),
            ("field", [owner, name]) => match (str_of(owner)?, str_of(name)?) {
                ("m", "time") => Term::Time,
                ("m", "reply_by") => Term::ReplyBy,
                ("m", "received_at") => Term::ReceivedAt,
                ("c", name) => Term::Count(COUNTS.iter().position(|it| *it == name).ok_or_else(unknown)?),
                _ => return Err(unknown()),
            },
            ("message", []) => Term::Message,
            ("name", [number]) => Term::Name(number.extract()?),
            ("value", [number]) => Term::Value(number.extract()?),
            ("variable", [number]) => Term::Variable(number.extract()?),
            ("fold", [name]) => Term::Fold(Box::new(Term::of(name)?)),
            ("call", [function, arguments @ ..]) => Term::Call(function.clone().unbind(), all(arguments)?),
            ("tuple", items) => Term::Tuple(all(items)?),
            ("list", items) => Term::List(all(items)?),
            ("dict", items) => Term::Dict(all(items)?),
            (sign, [left, right]) => {
                let sign = match sign {
                    "<" => Sign::Less,
                    ">" => Sign::Greater,
                    "==" => Sign::Equal,
                    "is" => Sign::Is,
                    "+" => Sign::Plus,
                    "-" => Sign::Minus,
                    _ => return Err(unknown()),
                };
                Term::Binary(sign, Box::new((Term::of(left)?, Term::of(right)?)))
            }
            _ => return Err(unknown()),
        })
    }
}

/// A trace's conditions, and the variables among them.
pub struct Lines(Vec<(Term, Option<bool>)>);

impl Lines {
    pub fn of(lines: &Bound<'_, PyAny>) -> PyResult<Lines> {
        each(lines, |line| Ok((Term::of(&line.get_item(0)?)?, line.get_item(1)?.extract()?))).map(Lines)
    }
}

pub struct Scene<'a, 'py> {
    pub py: Python<'py>,
    pub conversation: &'a Conversation,
    pub names: &'a [Text],
    pub message: Option<&'a Heard<'a, 'py>>,
    pub variables: Vec<Value>,
}

impl<'a, 'py> Scene<'a, 'py> {
    pub fn meets(&mut self, lines: &Lines) -> Option<bool> {
        self.variables.clear();
        for (term, wanted) in &lines.0 {
            match wanted {
                None => {
                    let value = self.value(term)?;
                    self.variables.push(value);
                }
                Some(wanted) if self.truth(term)? != *wanted => return Some(false),
                Some(_) => {}
            }
        }
        Some(true)
    }

    /// None also if it is no whole number. It never calls Python.
    #[inline(always)]
    pub fn int(&self, term: &Term) -> Option<i64> {
        let held = match term {
            Term::Count(number) => return self.conversation.counts.get(*number).copied(),
            Term::Time => return Some(self.message?.time),
            Term::ReplyBy => return self.message?.reply_by,
            Term::ReceivedAt => return self.message?.received_at,
            Term::Binary(sign, pair) => return self.sum(*sign, pair),
            Term::Constant(value) => value,
            Term::Value(number) => self.conversation.values.get(*number)?,
            Term::Variable(number) => self.variables.get(*number)?,
            _ => return None,
        };
        if let Value::Int(number) = held { Some(*number) } else { None }
    }

    /// For a term that may be the constant None.
    pub fn optional_int(&self, term: &Term) -> Option<Option<i64>> {
        if let Term::Constant(Value::None) = term { Some(None) } else { self.int(term).map(Some) }
    }

    #[inline(never)]
    fn sum(&self, sign: Sign, (left, right): &(Term, Term)) -> Option<i64> {
        match sign {
            Sign::Plus => self.int(left)?.checked_add(self.int(right)?),
            Sign::Minus => self.int(left)?.checked_sub(self.int(right)?),
            _ => None,
        }
    }

    fn truth(&self, term: &Term) -> Option<bool> {
        if let Term::Binary(sign @ (Sign::Less | Sign::Greater | Sign::Equal), pair) = term {
            let order = match (self.int(&pair.0), self.int(&pair.1)) {
                (Some(left), Some(right)) => left.cmp(&right),
                _ => match (self.value(&pair.0)?, self.value(&pair.1)?) {
                    // UTF-8 sorts as the code points do.
                    (Value::Text(left), Value::Text(right)) => left.cmp(&right),
                    (left, right) => return self.operate(*sign, &left, &right).ok()?.is_truthy().ok(),
                },
            };
            return Some(match sign {
                Sign::Less => order.is_lt(),
                Sign::Greater => order.is_gt(),
                _ => order.is_eq(),
            });
        }
        match self.int(term) {
            Some(number) => Some(number != 0),
            None => self.object(term)?.is_truthy().ok(),
        }
    }

    #[inline(always)]
    pub fn value(&self, term: &Term) -> Option<Value> {
        self.int(term).map(Value::Int).or_else(|| self.other_value(term))
    }

    fn other_value(&self, term: &Term) -> Option<Value> {
        let py = self.py;
        let made = match term {
            Term::Count(_) | Term::Time | Term::ReplyBy | Term::ReceivedAt => return None,
            Term::Constant(value) => return Some(value.clone()),
            Term::Value(number) => return self.conversation.values.get(*number).cloned(),
            Term::Variable(number) => return self.variables.get(*number).cloned(),
            Term::Name(number) => return self.names.get(*number).cloned().map(Value::Text),
            Term::Fold(name) => {
                let Value::Text(name) = self.value(name)? else { return None };
                return key_of(py, &name, true).ok().map(Value::Text);
            }
            Term::Message => self.message?.object().ok()?,
            Term::Binary(sign, pair) => {
                self.operate(*sign, &self.value(&pair.0)?, &self.value(&pair.1)?).ok()?
            }
            Term::Call(function, items) => {
                function.bind(py).call1(PyTuple::new(py, self.all(items)?).ok()?).ok()?
            }
            Term::Tuple(items) => PyTuple::new(py, self.all(items)?).ok()?.into_any(),
            Term::List(items) => PyList::new(py, self.all(items)?).ok()?.into_any(),
            Term::Dict(items) => {
                let dict = PyDict::new(py);
                for pair in self.all(items)?.chunks_exact(2) {
                    dict.set_item(&pair[0], &pair[1]).ok()?;
                }
                dict.into_any()
            }
        };
        Some(Value::of(&made))
    }

    fn object(&self, term: &Term) -> Option<Bound<'py, PyAny>> {
        self.value(term)?.object(self.py).ok()
    }

    fn all(&self, terms: &[Term]) -> Option<Vec<Bound<'py, PyAny>>> {
        terms.iter().map(|term| self.object(term)).collect()
    }

    fn operate(&self, sign: Sign, left: &Value, right: &Value) -> PyResult<Bound<'py, PyAny>> {
        let (left, right) = (left.object(self.py)?, right.object(self.py)?);
        match sign {
            Sign::Less => left.rich_compare(right, CompareOp::Lt),
            Sign::Greater => left.rich_compare(right, CompareOp::Gt),
            Sign::Equal => left.rich_compare(right, CompareOp::Eq),
            Sign::Is => Value::Bool(left.is(&right)).object(self.py),
            Sign::Plus => left.add(right),
            Sign::Minus => left.sub(right),
        }
    }
}

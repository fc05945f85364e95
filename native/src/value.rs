//! What a term can stand for.

use std::sync::Arc;

use pyo3::types::{PyBool, PyFloat, PyInt, PyString};
use pyo3::{IntoPyObjectExt, prelude::*};

use crate::text::{Text, text_of};

#[derive(Clone)]
pub enum Value {
    None,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(Text),
    /// Anything else. It can be handed to Python, but not kept in a conversation.
    Object(Arc<Py<PyAny>>),
}

impl Value {
    pub fn of(object: &Bound<'_, PyAny>) -> Value {
        let plain = if object.is_none() {
            Some(Value::None)
        } else if object.is_exact_instance_of::<PyBool>() {
            object.extract().ok().map(Value::Bool)
        } else if object.is_exact_instance_of::<PyInt>() {
            object.extract().ok().map(Value::Int)
        } else if object.is_exact_instance_of::<PyFloat>() {
            object.extract().ok().map(Value::Float)
        } else if object.is_exact_instance_of::<PyString>() {
            text_of(object).ok().map(Value::Text)
        } else {
            None
        };
        plain.unwrap_or_else(|| Value::Object(Arc::new(object.clone().unbind())))
    }

    pub fn object<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Value::None => Ok(py.None().into_bound(py)),
            Value::Bool(truth) => truth.into_bound_py_any(py),
            Value::Int(number) => number.into_bound_py_any(py),
            Value::Float(number) => number.into_bound_py_any(py),
            Value::Text(text) => text.as_str().into_bound_py_any(py),
            Value::Object(object) => Ok(object.bind(py).clone()),
        }
    }
}

//! A form's controls, each with its label, hint and error: `{{ form.text("name", "Name").required() }}`.

use askama::Template;
use askama::filters::HtmlSafe;

use super::Form;

enum Control {
    Input(&'static str),
    Select(Vec<(String, String)>),
    Textarea,
    Checkbox,
}

#[derive(Template)]
#[template(path = "ui/field.html")]
pub struct Field<'a> {
    control: Control,
    name: &'a str,
    label: &'a str,
    value: &'a str,
    hint: &'a str,
    error: Option<&'a str>,
    extra: Vec<(&'static str, &'a str)>,
    is_doubted: bool,
    is_required: bool,
    is_fixed: bool,
    has_focus: bool,
    is_form_marked: bool,
}

impl HtmlSafe for Field<'_> {}

impl Form {
    fn field<'a>(&'a self, control: Control, name: &'a str, label: &'a str) -> Field<'a> {
        Field {
            control,
            name,
            label,
            value: self.raw(name),
            hint: "",
            error: self.error(name),
            extra: Vec::new(),
            is_doubted: self.is_doubted(name),
            is_required: false,
            is_fixed: false,
            has_focus: self.first_marked() == Some(name),
            is_form_marked: self.first_marked().is_some(),
        }
    }

    pub fn text<'a>(&'a self, name: &'a str, label: &'a str) -> Field<'a> {
        self.input("text", name, label)
    }

    /// Plain text with a numeric keypad: a real number input would drop what it cannot read.
    pub fn number<'a>(&'a self, name: &'a str, label: &'a str) -> Field<'a> {
        self.text(name, label).attribute("inputmode", "numeric")
    }

    /// `kind` is the input's `type`.
    pub fn input<'a>(&'a self, kind: &'static str, name: &'a str, label: &'a str) -> Field<'a> {
        self.field(Control::Input(kind), name, label)
    }

    /// `purpose` tells password managers what to fill in: `current-password` or `new-password`.
    pub fn password<'a>(&'a self, name: &'a str, label: &'a str, purpose: &'a str) -> Field<'a> {
        Field { value: "", ..self.input("password", name, label) }.attribute("autocomplete", purpose).required()
    }

    pub fn textarea<'a>(&'a self, name: &'a str, label: &'a str) -> Field<'a> {
        self.field(Control::Textarea, name, label)
    }

    pub fn checkbox<'a>(&'a self, name: &'a str, label: &'a str) -> Field<'a> {
        self.field(Control::Checkbox, name, label)
    }

    /// `choices` are pairs of a value and its text.
    pub fn select<'a>(
        &'a self,
        name: &'a str,
        label: &'a str,
        choices: &[(impl ToString, impl ToString)],
    ) -> Field<'a> {
        let choices = choices.iter().map(|(value, text)| (value.to_string(), text.to_string())).collect();
        self.field(Control::Select(choices), name, label)
    }
}

impl<'a> Field<'a> {
    pub fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    pub fn hint(self, hint: &'a str) -> Self {
        Self { hint, ..self }
    }

    /// Starts with the focus, unless a marked field has it.
    pub fn focus(self) -> Self {
        Self { has_focus: self.has_focus || !self.is_form_marked, ..self }
    }

    /// Shown and sent, but not to be changed.
    pub fn fixed(self) -> Self {
        Self { is_fixed: true, ..self }
    }

    pub fn attribute(mut self, name: &'static str, value: &'a str) -> Self {
        self.extra.push((name, value));
        self
    }

    fn is_optional(&self) -> bool {
        !self.is_required && !self.is_fixed && !matches!(self.control, Control::Select(_))
    }
}

//! A section's keys, each declared once with its default.

/// Declares a struct whose fields may end in `= default`, and implements `Default` from those.
#[macro_export]
macro_rules! section {
    (
        $(#[$($outer:tt)*])*
        $vis:vis struct $name:ident {
            $($(#[$($inner:tt)*])* $field_vis:vis $field:ident: $type:ty $(= $default:expr)?,)*
        }
    ) => {
        $(#[$($outer)*])*
        $vis struct $name {
            $($(#[$($inner)*])* $field_vis $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $crate::section!(@default $($default)?),)* }
            }
        }
    };
    (@default $default:expr) => { $default };
    (@default) => { Default::default() };
}

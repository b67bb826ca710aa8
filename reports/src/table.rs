//! Turns the table of cache modes, or of workloads, into an enum.

/// Each variant dereferences to its row's abilities. A row lists only those that differ from
/// `USUAL`, and the first row is the default.
macro_rules! declare {
    ($enum:ident $abilities:ident $($variant:ident $name:tt $code:ident { $($own:tt)* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        pub enum $enum {
            $(#[serde(rename = $name)] $variant,)*
        }

        impl $enum {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn as_str(self) -> &'static str {
                [$($name),*][self as usize]
            }
        }

        impl Default for $enum {
            fn default() -> Self {
                Self::ALL[0]
            }
        }

        impl std::ops::Deref for $enum {
            type Target = $abilities;

            fn deref(&self) -> &$abilities {
                &[$($abilities { $($own)* ..$abilities::USUAL }),*][*self as usize]
            }
        }

        impl $abilities {
            /// A later flashbench may have saved a name that this one does not know.
            pub(crate) fn of(name: &str) -> &'static Self {
                $enum::ALL.iter().find(|row| row.as_str() == name).map_or(&Self::USUAL, |row| row)
            }
        }
    };
}
pub(crate) use declare;

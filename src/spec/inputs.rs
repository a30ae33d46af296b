//! The parts of a request.

/// What a user sent, byte for byte.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub spec: Vec<u8>,
    pub geometry: Option<Vec<u8>>,
    pub observation: Option<Vec<u8>>,
    pub background: Option<Vec<u8>>,
    /// Not the user's: the triangles that gmsh made of the geometry when the job was checked.
    pub tessellation: Option<Vec<u8>>,
}

//! The group codes that are read, from Autodesk's DXF reference. A code's meaning may depend on its record.

pub const NAME: i32 = 2;
pub const LINE_TYPE: i32 = 6;
pub const LAYER: i32 = 8;
pub const INVISIBLE: i32 = 60;
pub const COLOUR: i32 = 62;
pub const PAPER_SPACE: i32 = 67;
pub const FLAGS: i32 = 70;
pub const NORMAL: i32 = 210;
pub const NORMAL_Z: i32 = 230;

/// The x of a record's first point: a start, a centre, a vertex, a control point or a block's base.
pub const FIRST_POINT: i32 = 10;
/// The x of a line's end, of an ellipse's major axis, or of a spline's fit point.
pub const SECOND_POINT: i32 = 11;
/// The code of a point's y is this much above that of its x.
pub const X_TO_Y: i32 = 10;
pub const FIRST_POINT_Y: i32 = FIRST_POINT + X_TO_Y;

// In a circle or an arc.
pub const RADIUS: i32 = 40;
pub const START_ANGLE: i32 = 50;
pub const END_ANGLE: i32 = 51;

// In an ellipse.
pub const AXIS_RATIO: i32 = 40;
pub const START_PARAMETER: i32 = 41;
pub const END_PARAMETER: i32 = 42;

// In a polyline or a vertex.
pub const BULGE: i32 = 42;

// In a spline.
pub const START_TANGENT: i32 = 12;
pub const END_TANGENT: i32 = 13;
pub const KNOT: i32 = 40;
pub const WEIGHT: i32 = 41;
pub const DEGREE: i32 = 71;

// In an insertion.
pub const X_SCALE: i32 = 41;
pub const Y_SCALE: i32 = 42;
pub const COLUMN_SPACING: i32 = 44;
pub const ROW_SPACING: i32 = 45;
pub const ROTATION: i32 = 50;
pub const COLUMNS: i32 = 70;
pub const ROWS: i32 = 71;

// In a line type. A negative length is a gap.
pub const DASH_LENGTH: i32 = 49;

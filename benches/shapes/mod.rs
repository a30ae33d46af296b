//! The parts and the sources that the benchmarks share.

use serde_json::{Value, json};

use crate::harness::Server;

/// A quarter annulus with radii 6 and 12.
pub fn ring() -> Value {
    let corner = 0.5_f64.sqrt();
    json!({
        "degrees": [1, 2],
        "knots": [[0, 0, 1, 1], [0, 0, 0, 1, 1, 1]],
        "control_points": [[6, 0], [12, 0], [6, 6], [12, 12], [0, 6], [0, 12]],
        "weights": [1, 1, corner, corner, 1, 1],
    })
}

/// A bar 25 long that twists by one radian, narrows and bends, so that no direction separates.
pub fn bar() -> Value {
    let mut points = Vec::new();
    for along in [0.0, 0.25, 0.5, 0.75, 1.0_f64] {
        let (sin, cos) = along.sin_cos();
        for j in [-1.0, 0.0, 1.0] {
            for i in [-1.0, 0.0, 1.0] {
                let stretch = (1.0 - 0.25 * along) * if i * j == 0.0 { 1.2 } else { 1.0 };
                let (x, y) = (4.0 * i * stretch, 3.6 * j * stretch);
                points.push([x * cos - y * sin, x * sin + y * cos + 3.0 * along * along, 25.0 * along]);
            }
        }
    }
    let across = [0, 0, 0, 1, 1, 1];
    json!({"degrees": [2, 2, 4], "knots": [across, across, [0, 0, 0, 0, 0, 1, 1, 1, 1, 1]], "control_points": points})
}

/// Four single coefficients on a mesh of this size.
pub fn support(size: &[usize]) -> [usize; 4] {
    let places = [[0.45, 0.3, 0.25], [0.55, 0.7, 0.3], [0.5, 0.25, 0.7], [0.4, 0.75, 0.75]];
    places.map(|place| {
        let directions = place[3 - size.len()..].iter().zip(size).rev();
        directions.fold(0, |flat, (share, &n)| flat * n + (share * (n - 1) as f64).round() as usize)
    })
}

pub async fn array(server: &Server, id: &str, name: &str) -> Vec<f64> {
    let bytes = server.file(id, name).await;
    <ndarray::ArrayD<f64> as ndarray_npy::ReadNpyExt>::read_npy(&bytes[..]).unwrap().into_iter().collect()
}

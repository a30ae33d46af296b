//! The files in `examples/` do what their README says.

use super::*;

#[test]
fn each_example_finds_the_sources_that_it_was_made_from() {
    let read = |name: String| std::fs::read(format!("{}/examples/{name}", env!("CARGO_MANIFEST_DIR"))).ok();
    for (name, codes) in [
        ("plate", vec![]),
        ("ring", vec![]),
        ("chips", vec!["points_outside"]),
        ("sink", vec![]),
        ("tumour", vec!["points_outside"]),
    ] {
        let truth: Value = serde_json::from_slice(&read(format!("truth/{name}.json")).unwrap()).unwrap();
        let [spec, geometry, observation] =
            ["json", "xml", "csv"].map(|ending| read(format!("{name}.{ending}")));
        let solved =
            solve_inputs(&Inputs { spec: spec.unwrap(), geometry, observation, ..Inputs::default() });
        solved.assert_finds(
            &serde_json::from_value::<Vec<Source>>(truth["initial"]["sources"].clone()).unwrap(),
        );
        assert_eq!(solved.codes(), codes, "{name}");
    }
}

//! HDF5 files, and MATLAB's of version 7.3.

use hdf5_reader::Hdf5File;
use hdf5_writer::{DatasetBuilder, Datatype, Hdf5Builder, ReferenceType, WriteOptions};

pub fn floats(path: &str, shape: &[u64], values: &[f32]) -> DatasetBuilder {
    DatasetBuilder::typed_data(path, shape, values).unwrap()
}

pub fn file(datasets: Vec<DatasetBuilder>) -> Vec<u8> {
    let builder = datasets.into_iter().fold(Hdf5Builder::new(), Hdf5Builder::dataset);
    builder.into_plan().unwrap().encode(WriteOptions::default()).unwrap()
}

pub fn matlab(datasets: Vec<DatasetBuilder>) -> Vec<u8> {
    [format!("{:512}", "MATLAB 7.3 MAT-file").into_bytes(), file(datasets)].concat()
}

/// The images are in MATLAB's order, first axis fastest.
pub fn matlab_cell(name: &str, [rows, columns]: [u64; 2], images: &[&[f32]]) -> Vec<u8> {
    // The names run against the order of the cell, which only its references give.
    let path = |at: usize| format!("#refs#/{}", images.len() - at);
    let datasets = |references: Vec<u8>| {
        let datatype = Datatype::Reference { ref_type: ReferenceType::Object, size: 8 };
        let cell = DatasetBuilder::new(name, datatype, [images.len() as u64, 1]).raw_data(references);
        images
            .iter()
            .enumerate()
            .map(|(at, image)| floats(&path(at), &[columns, rows], image))
            .chain([cell])
            .collect()
    };
    let draft = Hdf5File::from_vec(file(datasets(vec![0; 8 * images.len()]))).unwrap();
    let addresses =
        (0..images.len()).flat_map(|at| draft.dataset(&path(at)).unwrap().address().to_le_bytes());
    matlab(datasets(addresses.collect()))
}

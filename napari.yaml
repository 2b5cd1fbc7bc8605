name: napari-radon-dit
display_name: Radon DIT
categories: ["Image Processing", "Simulation", "Transformations"]
contributions:
  commands:
    - id: napari-radon-dit.project
      title: Project
      python_name: napari_radon_dit.widgets.simulate:ProjectWidget
    - id: napari-radon-dit.add_noise
      title: Add noise
      python_name: napari_radon_dit.widgets.simulate:NoiseWidget
    - id: napari-radon-dit.reconstruct
      title: Reconstruct
      python_name: napari_radon_dit.widgets.reconstruct:ReconstructWidget
    - id: napari-radon-dit.batch
      title: Batch
      python_name: napari_radon_dit.widgets.batch:BatchWidget
    - id: napari-radon-dit.error_map
      title: Error map
      python_name: napari_radon_dit.widgets.error_map:ErrorMapWidget
    - id: napari-radon-dit.compare
      title: Compare methods
      python_name: napari_radon_dit.widgets.compare:CompareWidget
    - id: napari-radon-dit.read
      title: Open a scan or an exported volume
      python_name: napari_radon_dit.widgets.reader:get_reader
    - id: napari-radon-dit.write_zarr
      title: Save a volume as OME-Zarr
      python_name: napari_radon_dit.widgets.writer:write_zarr
    - id: napari-radon-dit.write_tiff
      title: Save a volume as OME-TIFF
      python_name: napari_radon_dit.widgets.writer:write_tiff
    - id: napari-radon-dit.write_mrc
      title: Save a volume as MRC
      python_name: napari_radon_dit.widgets.writer:write_mrc
    - id: napari-radon-dit.sample_shepp_logan
      title: Shepp-Logan phantom
      python_name: napari_radon_dit.widgets.samples:shepp_logan
    - id: napari-radon-dit.sample_disk
      title: Uniform disk
      python_name: napari_radon_dit.widgets.samples:disk
    - id: napari-radon-dit.sample_phantom_3d
      title: 3-D phantom
      python_name: napari_radon_dit.widgets.samples:phantom_3d
    - id: napari-radon-dit.sample_phantom_projections
      title: 3-D phantom, projections
      python_name: napari_radon_dit.widgets.samples:phantom_projections
    - id: napari-radon-dit.sample_raw_scan
      title: Raw scan
      python_name: napari_radon_dit.widgets.samples:raw_scan
    - id: napari-radon-dit.sample_cone_scan
      title: Cone-beam scan
      python_name: napari_radon_dit.widgets.samples:cone_scan
    - id: napari-radon-dit.sample_fluorescence_scan
      title: Fluorescence scan
      python_name: napari_radon_dit.widgets.samples:fluorescence_scan
    - id: napari-radon-dit.sample_soft_scan
      title: Soft sample with fringes
      python_name: napari_radon_dit.widgets.samples:soft_scan
    - id: napari-radon-dit.sample_dense_scan
      title: Dense sample with cupping
      python_name: napari_radon_dit.widgets.samples:dense_scan
    - id: napari-radon-dit.sample_low_dose_scan
      title: Low-dose scan
      python_name: napari_radon_dit.widgets.samples:low_dose_scan
    - id: napari-radon-dit.sample_tilt_series
      title: Tilt series
      python_name: napari_radon_dit.widgets.samples:tilt_series
  widgets:
    - command: napari-radon-dit.project
      display_name: Project
    - command: napari-radon-dit.add_noise
      display_name: Add noise
    - command: napari-radon-dit.reconstruct
      display_name: Reconstruct
    - command: napari-radon-dit.batch
      display_name: Batch
    - command: napari-radon-dit.error_map
      display_name: Error map
    - command: napari-radon-dit.compare
      display_name: Compare methods
  # TIFF is left to napari's own reader, whose layers Reconstruct also takes.
  readers:
    - command: napari-radon-dit.read
      accepts_directories: true
      filename_patterns:
        - "*.h5"
        - "*.hdf5"
        - "*.hdf"
        - "*.nx"
        - "*.nxs"
        - "*.txrm"
        - "*.xtekct"
        - "*.xtekhelixct"
        - "*.pca"
        - "*.mat"
        - "*.mrc"
        - "*.mrcs"
        - "*.st"
        - "*.ali"
        - "*.preali"
        - "*.fits"
        - "*.fit"
        - "*.fts"
        - "*.edf"
        - "*.emd"
  # Only images are written. napari prefers the writer that names the fewest types of layer, and its
  # own name up to five: with six, they stay the default for every layer.
  writers:
    - command: napari-radon-dit.write_zarr
      display_name: volume as OME-Zarr
      layer_types: ["image+", "labels*", "points*", "shapes*", "vectors*", "tracks?"]
      filename_extensions: [".zarr"]
    - command: napari-radon-dit.write_tiff
      display_name: volume as OME-TIFF
      layer_types: ["image+", "labels*", "points*", "shapes*", "vectors*", "tracks?"]
      filename_extensions: [".ome.tif", ".ome.tiff", ".tif", ".tiff"]
    - command: napari-radon-dit.write_mrc
      display_name: volume as MRC
      layer_types: ["image+", "labels*", "points*", "shapes*", "vectors*", "tracks?"]
      filename_extensions: [".mrc"]
  sample_data:
    - command: napari-radon-dit.sample_shepp_logan
      key: shepp_logan
      display_name: Shepp-Logan phantom
    - command: napari-radon-dit.sample_disk
      key: disk
      display_name: Uniform disk
    - command: napari-radon-dit.sample_phantom_3d
      key: phantom_3d
      display_name: 3-D phantom
    - command: napari-radon-dit.sample_phantom_projections
      key: phantom_projections
      display_name: 3-D phantom, projections
    - command: napari-radon-dit.sample_raw_scan
      key: raw_scan
      display_name: Raw scan
    - command: napari-radon-dit.sample_cone_scan
      key: cone_scan
      display_name: Cone-beam scan
    - command: napari-radon-dit.sample_fluorescence_scan
      key: fluorescence_scan
      display_name: Fluorescence scan
    - command: napari-radon-dit.sample_soft_scan
      key: soft_scan
      display_name: Soft sample with fringes
    - command: napari-radon-dit.sample_dense_scan
      key: dense_scan
      display_name: Dense sample with cupping
    - command: napari-radon-dit.sample_low_dose_scan
      key: low_dose_scan
      display_name: Low-dose scan
    - command: napari-radon-dit.sample_tilt_series
      key: tilt_series
      display_name: Tilt series
  menus:
    napari/layers/transform:
      - command: napari-radon-dit.project
      - command: napari-radon-dit.reconstruct
      - command: napari-radon-dit.batch
    napari/layers/filter:
      - command: napari-radon-dit.add_noise
    napari/layers/measure:
      - command: napari-radon-dit.error_map
      - command: napari-radon-dit.compare

name: napari-radon-dit
display_name: Radon DIT

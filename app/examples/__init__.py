"""Example specs, with data generated from known factors."""

from pathlib import Path

from app.examples import paper, uses
from app.examples.generated import Example, Generated, spec_file

__all__ = ["EXAMPLES", "Example", "Generated", "write"]

EXAMPLES = {
    "experiment-1": Example("Non-negative PARAFAC2 coupled exactly to a matrix", paper.exact_coupling),
    "experiment-2": Example("Evolving networks, with a static matrix that reveals clusters", paper.fusion),
    "experiment-3": Example(
        "Smooth PARAFAC2 sharing two of three components with CP", paper.partial_coupling
    ),
    "patient-visits": Example("Ragged visit records with a table of demographics", uses.patient_visits),
    "patient-assays": Example("Ragged visit records with a tensor of assays", uses.patient_assays),
    "chromatography": Example("Unimodal elution peaks that shift between runs", uses.chromatography),
    "evolving-networks": Example("Networks that change slowly, found in heavy noise", uses.evolving_networks),
    "shared-components": Example(
        "The fit tells which compounds two instruments share", uses.shared_components
    ),
    "eeg-fmri": Example("EEG and fMRI, coupled through a convolution", uses.eeg_fmri),
    "image-fusion": Example(
        "Two images coupled in all modes by blurring and downsampling", uses.image_fusion
    ),
}


def write(name: str, folder: Path, seed: int = 0) -> Path:
    """Save an example's data and spec in a folder, and give the spec's path."""
    folder.mkdir(parents=True, exist_ok=True)
    generated = EXAMPLES[name].generate(seed)
    for filename, content in generated.encoded().items():
        (folder / filename).write_bytes(content)
    path = folder / "spec.json"
    path.write_bytes(spec_file(name).read_bytes())
    return path

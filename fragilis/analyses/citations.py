"""The works that reports cite."""

EFRON = "Efron (1979). Annals of Statistics 7, 1–26."
KENNEDY = "Kennedy et al. (1980). Nuclear Engineering and Design 59, 315–338."
FERRARIO = "Ferrario, Pedroni, Zio and Lopez-Caballero (2017). Structural Safety 67, 70–84."
WANG = "Wang, Pedroni, Zentner and Zio (2018). Engineering Structures 162, 213–225."
OPARAJI = (
    "Oparaji, Sheu and Patelli (2017). Robust artificial neural network for reliability analysis."
)
KARIMI = "Karimi Ghaleh Jough, Veghar and Beheshti-Aval (2021). doi:10.1590/1679-78256254."
MOEINDARBARI = (
    "Moeindarbari and Taghikhany (2018). Seismic reliability assessment of base-isolated "
    "structures using artificial neural network."
)
BOORE = "Boore (2003). Pure and Applied Geophysics 160, 635–676."
CORNELL = (
    "Cornell, Jalayer, Hamburger and Foutch (2002). J. Structural Engineering 128(4), 526–533."
)
SHINOZUKA = "Shinozuka, Feng, Lee and Naganuma (2000). J. Engineering Mechanics 126(12), 1224–1231."
SALTELLI = "Saltelli et al. (2010). Computer Physics Communications 181, 259–270."
NIGAM = "Nigam and Jennings (1969). Bulletin of the Seismological Society of America 59, 909–922."
RAUZY = "Rauzy (1993). doi:10.1016/0951-8320(93)90060-C."
RASMUSSEN = "Rasmussen and Williams (2006). Gaussian Processes for Machine Learning. MIT Press."
GAUCHY = (
    "Gauchy, Feau and Garnier (2021). Adaptive importance sampling for seismic fragility curve "
    "estimation. Preprint."
)
PORTER = "Porter, Kiremidjian and LeGrue (2001). Earthquake Spectra 17(2), 291–312."
BAKER = "Baker (2011). J. Structural Engineering 137(3), 322–331."
BAKER_JAYARAM = "Baker and Jayaram (2008). Earthquake Spectra 24(1), 299–317."
JAYARAM = "Jayaram, Lin and Baker (2011). Earthquake Spectra 27(3), 797–815."
LIN = (
    "Lin, Haselton and Baker (2013). Earthquake Engineering and Structural Dynamics 42(12), "
    "1847–1865."
)

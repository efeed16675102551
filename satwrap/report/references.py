"""The literature that a methods paragraph cites."""

REFERENCES = {
    "counts": "Kulldorff M. A spatial scan statistic. Commun Stat Theory Methods. 1997;26(6):1481–96.",
    "ordinal": "Jung I, Kulldorff M, Klassen AC. A spatial scan statistic for ordinal data. "
    "Stat Med. 2007;26(7):1594–607.",
    "multinomial": "Jung I, Kulldorff M, Richard OJ. A spatial scan statistic for multinomial data. "
    "Stat Med. 2010;29(18):1910–8.",
    "exponential": "Huang L, Kulldorff M, Gregorio D. A spatial scan statistic for survival data. "
    "Biometrics. 2007;63(1):109–18.",
    "normal": "Kulldorff M, Huang L, Konty K. A scan statistic for continuous data based on the normal probability "
    "model. Int J Health Geogr. 2009;8:58.",
    "weighted": "Huang L, Tiwari RC, Zou Z, Kulldorff M, Feuer EJ. Weighted normal spatial scan statistic for "
    "heterogeneous population data. J Am Stat Assoc. 2009;104(487):886–98.",
    "permutation": "Kulldorff M, Heffernan R, Hartman J, Assunção R, Mostashari F. A space-time permutation scan "
    "statistic for disease outbreak detection. PLoS Med. 2005;2(3):e59.",
    "retrospective": "Kulldorff M, Athas WF, Feuer EJ, Miller BA, Key CR. Evaluating cluster alarms: a space-time scan "
    "statistic and brain cancer in Los Alamos, New Mexico. Am J Public Health. 1998;88(9):1377–80.",
    "prospective": "Kulldorff M. Prospective time periodic geographical disease surveillance using a scan statistic. "
    "J R Stat Soc Ser A. 2001;164(1):61–72.",
    "ellipse": "Kulldorff M, Huang L, Pickle L, Duczmal L. An elliptic spatial scan statistic. "
    "Stat Med. 2006;25(22):3929–43.",
    "gumbel": "Abrams AM, Kleinman K, Kulldorff M. Gumbel based p-value approximations for spatial scan statistics. "
    "Int J Health Geogr. 2010;9:61.",
    "han_2016": "Han J, Zhu L, Kulldorff M, Hostovich S, Stinchcomb DG, Tatalovich Z, Lewis DR, Feuer EJ. Using Gini "
    "coefficient to determining optimal cluster reporting sizes for spatial scan statistics. "
    "Int J Health Geogr. 2016;15:27.",
    "kim_2017": "Kim S, Jung I. Optimizing the maximum reported cluster size in the spatial scan statistic for ordinal "
    "data. PLoS ONE. 2017;12(7):e0182234.",
    "lee_2021": "Lee S, Moon J, Jung I. Optimizing the maximum reported cluster size in the spatial scan statistic for "
    "survival data. Int J Health Geogr. 2021;20:33.",
    "moon_2023": "Moon J, Kim M, Jung I. Optimizing the maximum reported cluster size for the multinomial-based "
    "spatial scan statistic. Int J Health Geogr. 2023. doi:10.1186/s12942-023-00353-4.",
    "han_2011": "Han J, Feuer R, Stinchcomb D, Tatalovich Z, Lewis D, Zhu L. Optimizing maximum window size for scan "
    "statistics. Annual meeting of the North American Association of Central Cancer Registries, Louisville; 2011.",
    "meysami_2021": "Meysami M, French JP, Lipner EM. Estimating the optimal population upper bound for scan methods "
    "in retrospective disease surveillance. Biom J. 2021;63:1633–51.",
    "ma_2016": "Ma Y, Yin F, Zhang T, Zhou XA, Li X. Selection of the maximum spatial cluster size of the spatial scan "
    "statistic by using the maximum clustering set-proportion statistic. PLoS ONE. 2016;11(1):e0147918.",
    "wang_2020": "Wang W, Zhang T, Yin F, Xiao X, Chen S, Zhang X, Li X, Ma Y. Using the maximum clustering "
    "heterogeneous set-proportion to select the maximum window size for the spatial scan statistic. "
    "Sci Rep. 2020;10:4900.",
}

OF_MODEL = {"poisson": "counts", "bernoulli": "counts"} | {
    model: model for model in ("ordinal", "multinomial", "exponential", "normal", "weighted", "permutation")
}
OF_CRITERION = {
    "gini": ("han_2016",),
    "scic1": ("moon_2023",),
    "scic2": ("moon_2023",),
    "clic": ("han_2011",),
    "elbow": ("meysami_2021", "moon_2023"),
    "mcs_p": ("ma_2016", "moon_2023"),
    "mchs_p": ("wang_2020", "moon_2023"),
}
OF_MODELS_GINI = {"ordinal": "kim_2017", "exponential": "lee_2021"}

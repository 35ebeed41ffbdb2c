# Writes distances.json, with small inputs and what R gives for them: Rscript distances.R
suppressMessages({ library(ape); library(cluster); library(vegan) })
set.seed(1)
numbers <- function(x) paste0("[", paste(ifelse(is.na(x), "NaN", sprintf("%.15g", x)), collapse = ", "), "]")
texts <- function(x) paste0("[", paste(ifelse(is.na(x), "null", sprintf('"%s"', x)), collapse = ", "), "]")
rows <- function(x) paste0("[", paste(apply(x, 1, numbers), collapse = ", "), "]")
pairs <- function(x, f) as.dist(outer(1:nrow(x), 1:nrow(x), Vectorize(function(i, j) f(x[i, ], x[j, ]))))
cosine <- function(a, b) { k <- !is.na(a + b); 1 - sum(a[k] * b[k]) / sqrt(sum(a[k]^2) * sum(b[k]^2)) }
correlation <- function(x, method) as.dist(1 - cor(t(x), use = "pairwise.complete.obs", method = method))

gappy <- matrix(sample(-4:6, 63, TRUE) / 2, 7)
gappy[sample(63, 11)] <- NA
counts <- matrix(rpois(63, 3) * rbinom(63, 1, 0.6), 7)
mixed <- data.frame(
  mass = c(1.5, 20, NA, 7.25, 3, 3, 11),
  legs = c(4, 4, 4, 4, NA, 4, 4),
  habit = factor(c("herb", "tree", "shrub", NA, "tree", "herb", "herb")),
  size = ordered(c("small", "huge", NA, "large", "small", "large", "huge"), c("tiny", "small", "medium", "large", "huge")),
  woody = factor(c(FALSE, TRUE, TRUE, FALSE, NA, FALSE, TRUE))
)
proteins <- c("MKVLAAGIVGLLLAQW", "MKVLSAGIXGLLXAQW", "MRVXXAGLVGLFLSEW", "XKILTAGIVALLLAHY", "MRVLSCGLVGMFLSEF")
p <- dist.aa(as.AAbin(do.call(rbind, strsplit(proteins, ""))), pairwise.deletion = TRUE)
shared <- pairs(do.call(rbind, strsplit(proteins, "")), function(a, b) sum(a != "X" & b != "X"))
p <- p / shared

found <- c(
  gappy = rows(gappy), counts = rows(counts), proteins = texts(proteins),
  mass = numbers(mixed$mass), legs = numbers(mixed$legs), habit = texts(mixed$habit),
  size = texts(mixed$size), sizes = texts(levels(mixed$size)), woody = texts(mixed$woody),
  sapply(list(
    `gappy euclidean` = dist(gappy),
    `gappy sqeuclidean` = dist(gappy)^2,
    `gappy cityblock` = dist(gappy, "manhattan"),
    `gappy cosine` = pairs(gappy, cosine),
    `gappy correlation` = correlation(gappy, "pearson"),
    `gappy spearman` = correlation(gappy, "spearman"),
    `gappy hamming` = pairs(gappy, function(a, b) mean(a != b, na.rm = TRUE)),
    `gappy gower` = daisy(gappy, "gower"),
    `gappy standardized` = dist(scale(gappy)),
    `counts relative` = t(decostand(counts, "total")),
    `counts hellinger` = t(decostand(counts, "hellinger")),
    `counts clr` = t(decostand(counts, "clr", pseudocount = 0.5)),
    `counts range` = t(decostand(counts, "range")),
    `gappy range` = t(decostand(gappy, "range", na.rm = TRUE)),
    `gappy ward heights` = hclust(dist(gappy), "ward.D2")$height,
    `counts spearman` = correlation(counts, "spearman"),
    `counts braycurtis` = vegdist(counts, "bray"),
    `counts canberra` = vegdist(counts, "canberra") * pairs(counts, function(a, b) sum(a + b > 0)),
    `counts sorensen` = vegdist(counts, "bray", binary = TRUE),
    `counts tanimoto` = dist(counts, "binary"),
    `counts alleles` = dist.gene(ifelse(counts > 0, counts, NA), pairwise.deletion = TRUE),
    `counts normalized` = dist(decostand(counts, "normalize")),
    `mixed gower` = daisy(mixed, "gower"),
    `proteins p-distance` = p,
    `proteins poisson` = -log(1 - p),
    `proteins kimura` = -log(1 - p - 0.2 * p^2)
  ), numbers)
)
writeLines(c("{", paste0('"', names(found), '": ', found, c(rep(",", length(found) - 1), "")), "}"), "distances.json")

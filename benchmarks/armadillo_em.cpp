// Prints the seconds that one EM iteration of Armadillo's gmm_full takes.
// Arguments: a file of float64 rows, n, d, k, iterations.
#include <armadillo>

int main(int, char **argv)
{
    const arma::uword n = atoi(argv[2]), d = atoi(argv[3]), k = atoi(argv[4]);
    const arma::uword iterations = atoi(argv[5]);
    arma::mat x;
    x.load(argv[1], arma::raw_binary);
    x.reshape(d, n);
    arma::cube covariances(d, d, k);
    covariances.each_slice() = arma::eye(d, d);
    const auto seconds = [&](arma::uword count) {
        double best = 1e9;
        for (int repeat = 0; repeat < 3; repeat++) {
            arma::gmm_full model;
            model.set_params(x.head_cols(k), covariances, arma::ones<arma::rowvec>(k) / k);
            arma::wall_clock clock;
            clock.tic();
            if (!model.learn(x, k, arma::eucl_dist, arma::keep_existing, 0, count, 1e-6, false))
                exit(1);
            best = std::min(best, clock.toc());
        }
        return best;
    };
    std::cout << (seconds(1 + iterations) - seconds(1)) / iterations << "\n";
}

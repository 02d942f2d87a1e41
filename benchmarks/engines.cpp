// The C++ baseline of engines.py: CG, CR and MINRES in Eigen, on MPFR's mpreal.
//
// Usage: engines FORM SOLVER BITS STEPS < problem
// The problem is binary: the size and the number of entries, then the rows, the columns, the values
// and b, all as doubles. The output is the CPU seconds of the steps, then x as mantissa and exponent.

#include <Eigen/Dense>
#include <Eigen/Sparse>
#include <cstdio>
#include <ctime>
#include <string>
#include <unsupported/Eigen/MPRealSupport>
#include <vector>

using Real = mpfr::mpreal;
using Vector = Eigen::Matrix<Real, Eigen::Dynamic, 1>;

// Times a solver's loop alone, from its construction to the end of its scope.
struct Timer {
  std::clock_t start = std::clock();
  ~Timer() { std::printf("%.9f\n", double(std::clock() - start) / CLOCKS_PER_SEC); }
};

template <class Matrix>
Vector cg(const Matrix& A, const Vector& b, int steps) {
  Vector x = Vector::Zero(b.size()), r = b, p = b, Ap = b;
  Real rr = r.dot(r);
  for (Timer timer; steps > 0; --steps) {
    Ap.noalias() = A * p;
    Real alpha = rr / p.dot(Ap), rr_before = rr;
    x += alpha * p;
    r -= alpha * Ap;
    rr = r.dot(r);
    p = r + (rr / rr_before) * p;
  }
  return x;
}

template <class Matrix>
Vector cr(const Matrix& A, const Vector& b, int steps) {
  Vector x = Vector::Zero(b.size()), r = b, p = b, Ar = A * b, Ap = Ar;
  Real rAr = r.dot(Ar);
  for (Timer timer; steps > 0; --steps) {
    Real alpha = rAr / Ap.dot(Ap), rAr_before = rAr;
    x += alpha * p;
    r -= alpha * Ap;
    Ar.noalias() = A * r;
    rAr = r.dot(Ar);
    Real beta = rAr / rAr_before;
    p = r + beta * p;
    Ap = Ar + beta * Ap;
  }
  return x;
}

template <class Matrix>
Vector minres(const Matrix& A, const Vector& b, int steps) {
  Real phi = sqrt(b.dot(b)), beta = phi, c = -1, s = 0, delta_bar = 0, epsilon = 0;
  Vector x = Vector::Zero(b.size()), d = x, d_before = x, v_before = x, w = x, v = b / phi, r = b;
  for (Timer timer; steps > 0; --steps) {
    w.noalias() = A * v;
    w -= beta * v_before;
    Real alpha = v.dot(w);
    w -= alpha * v;
    beta = sqrt(w.dot(w));
    Real delta = c * delta_bar + s * alpha, gamma_bar = s * delta_bar - c * alpha;
    Real gamma = sqrt(gamma_bar * gamma_bar + beta * beta);
    d_before = (v - epsilon * d_before - delta * d) / gamma;
    d.swap(d_before);
    epsilon = s * beta, delta_bar = -c * beta, c = gamma_bar / gamma, s = beta / gamma;
    x += (c * phi) * d;
    phi *= s;
    v_before.swap(v);
    v = w / beta;
    r = (s * s) * r - (c * phi) * v;
  }
  return x;
}

template <class Matrix>
Vector solve(const std::string& solver, const Matrix& A, const Vector& b, int steps) {
  return solver == "cg" ? cg(A, b, steps) : solver == "cr" ? cr(A, b, steps) : minres(A, b, steps);
}

Eigen::VectorXd read(Eigen::Index count) {
  Eigen::VectorXd values(count);
  if (std::fread(values.data(), sizeof(double), count, stdin) != std::size_t(count)) std::exit(1);
  return values;
}

int main(int argc, char** argv) {
  if (argc != 5) return 2;
  const std::string form = argv[1], solver = argv[2];
  const int bits = std::stoi(argv[3]), steps = std::stoi(argv[4]);
  Real::set_default_prec(bits);

  const int size = read(1)[0], count = read(1)[0];
  const Eigen::VectorXd rows = read(count), columns = read(count), values = read(count);
  const Vector b = read(size).cast<Real>();
  std::vector<Eigen::Triplet<Real>> entries;
  for (int k = 0; k < count; ++k) entries.emplace_back(rows[k], columns[k], values[k]);
  Eigen::SparseMatrix<Real, Eigen::RowMajor> A(size, size);
  A.setFromTriplets(entries.begin(), entries.end());

  using Dense = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  using Diagonal = Eigen::DiagonalMatrix<Real, Eigen::Dynamic>;
  const Vector x = form == "dense"      ? solve(solver, Dense(A), b, steps)
                   : form == "diagonal" ? solve(solver, Diagonal(Vector(A.diagonal())), b, steps)
                                        : solve(solver, A, b, steps);
  mpz_t mantissa;
  mpz_init(mantissa);
  for (const Real& value : x) {
    const long exponent = mpfr_get_z_2exp(mantissa, value.mpfr_srcptr());
    gmp_printf("%Zx %ld\n", mantissa, exponent);
  }
  mpz_clear(mantissa);
}

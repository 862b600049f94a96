# The standard normal and Student t as one family, with c = 1 / df (zero for the normal).
# Near the centre a table of Taylor polynomials gives the tail and the density together, in a
# fraction of erfc's time. Beyond it a continued fraction takes over, on a log scale.

from libc.math cimport INFINITY, exp, fabs, log, log1p

cdef enum:
    EDGE = 10  # of the table, in scale units
    STEPS = 64  # cells per unit
    TERMS = 8

cdef struct Shape:
    double c
    double log_peak  # log density at zero
    double table[EDGE * STEPS + 1][TERMS]
    double spills[EDGE * STEPS + 1][5]  # the tail's integral, which every censored mean needs

cdef struct Tail:
    double mass
    double density

# The part of a standard distribution between a and b. The mass and the densities at the two ends
# are in units of exp(log_scale), so that they do not underflow.
cdef struct Span:
    double a
    double b
    double log_scale
    double mass
    double at_a
    double at_b
    bint narrow


cdef inline double log_density(const Shape* shape, double t) noexcept nogil:
    if shape.c == 0:
        return shape.log_peak - 0.5 * t * t
    return shape.log_peak - 0.5 * (1 + 1 / shape.c) * log1p(shape.c * t * t)


cdef inline double mills_ratio(double c, double t) noexcept nogil:
    """Tail over density for t >= EDGE: Gauss's continued fraction, or Laplace's if c = 0."""
    cdef double w = 1 / (t * t), top = 1, bottom = 1, k
    cdef int n
    for n in range(3 + <int>(100 / t), 0, -1):
        k = n
        if c > 0:
            k *= (1 + (n - 1) * c) / ((1 + (2 * n - 2) * c) * (1 + 2 * n * c))
        top, bottom = top + k * w * bottom, top
    return (1 / t + c * t) * bottom / top


cdef inline double polynomial(const double* p, double h) noexcept nogil:
    cdef double h2 = h * h
    return (
        p[0] + h * p[1] + h2 * (p[2] + h * p[3])
        + h2 * h2 * (p[4] + h * p[5] + h2 * (p[6] + h * p[7]))
    )


cdef inline double derivative(const double* p, double h) noexcept nogil:
    cdef double h2 = h * h
    return (
        p[1] + 2 * h * p[2] + h2 * (3 * p[3] + 4 * h * p[4])
        + h2 * h2 * (5 * p[5] + 6 * h * p[6] + 7 * h2 * p[7])
    )


cdef inline void tabulate(Shape* shape, double c) noexcept nogil:
    """Fill the table from its edge inwards, using (1 + c t^2) p' = -(1 + c) t p."""
    cdef double t, before, term, mass, half = 0.5 / STEPS
    cdef double* p
    cdef int cell, n
    shape.c, shape.log_peak = c, 0
    mass = exp(log_density(shape, EDGE + half)) * mills_ratio(c, EDGE + half)
    for cell in range(EDGE * STEPS, -1, -1):
        p, t = shape.table[cell], <double>cell / STEPS
        before, term = 0, exp(log_density(shape, t))
        for n in range(1, TERMS):
            p[n] = -term / n
            before, term = term, (
                -(t * (1 + (2 * n - 1) * c) * term + (1 + (n - 1) * c) * before)
                / (n * (1 + c * t * t))
            )
        p[0] = 0
        p[0] = mass - polynomial(p, half)  # meet the next cell out
        mass = polynomial(p, -half)
    mass = 2 * shape.table[0][0]
    shape.log_peak = -log(mass)
    for cell in range(EDGE * STEPS + 1):
        for n in range(TERMS):
            shape.table[cell][n] /= mass
        p, t = shape.table[cell], <double>cell / STEPS
        shape.spills[cell][0] = -p[1] * (1 + c * t * t) / (1 - c) - t * p[0]
        for n in range(1, 5):
            shape.spills[cell][n] = -p[n - 1] / n


cdef inline Tail far_tail(const Shape* shape, double t, double log_scale) noexcept nogil:
    cdef Tail out = Tail(0, 0)
    cdef double exponent = log_density(shape, t) - log_scale
    if exponent > -700:
        out.density = exp(exponent)
        out.mass = out.density * mills_ratio(shape.c, t)
    return out


cdef inline Tail tail(const Shape* shape, double t, double log_scale) noexcept nogil:
    """P(Z > t) and the density at t >= 0. The scale must be zero inside the table."""
    cdef Tail out
    cdef int cell
    if t < EDGE:
        cell = <int>(t * STEPS + 0.5)
        t -= <double>cell / STEPS
        out.mass = polynomial(shape.table[cell], t)
        out.density = -derivative(shape.table[cell], t)
    elif t == INFINITY:
        out.mass = out.density = 0
    else:
        out = far_tail(shape, t, log_scale)
    return out


cdef inline double cdf(const Shape* shape, double z) noexcept nogil:
    cdef double mass = tail(shape, fabs(z), 0).mass
    return mass if z < 0 else 1 - mass


cdef inline double tail_moment(double c, double z, double density) noexcept nogil:
    """E[Z; Z > z], from the density at z."""
    if c == 0 or density == 0:
        return density
    return density * (1 + c * z * z) / (1 - c)


cdef inline double spill(const Shape* shape, double z) noexcept nogil:
    """E[max(Z - |z|, 0)], for a limit at z that is positive if the centre is within it."""
    cdef double t = fabs(z)
    cdef const double* p
    cdef int cell
    if t < EDGE:
        cell = <int>(t * STEPS + 0.5)
        p = shape.spills[cell]
        t -= <double>cell / STEPS
        return p[0] + t * p[1] + t * t * (p[2] + t * p[3] + t * t * p[4])
    if z >= EDGE and shape.c == 0:
        return 0  # under 1e-24, and lost in rounding beside the centre's own distance
    cdef Tail beyond = tail(shape, t, 0)
    if beyond.density == 0:
        return 0
    return tail_moment(shape.c, t, beyond.density) - t * beyond.mass


cdef inline Span span(const Shape* shape, double a, double b, double width) noexcept nogil:
    """The width comes separately because b - a loses its digits far from the centre."""
    cdef Span out
    cdef double gap = max(a, -b)
    out.log_scale = log_density(shape, gap) if gap >= EDGE else 0
    cdef Tail left = tail(shape, fabs(a), out.log_scale)
    cdef Tail right = tail(shape, fabs(b), out.log_scale)
    out.a, out.b, out.at_a, out.at_b = a, b, left.density, right.density
    # Two nearly equal tails would cancel; there the trapezium rule is good to nine digits.
    out.narrow = width * (1 + shape.c * fabs(a) + fabs(a)) < 1e-4 * (1 + shape.c * a * a)
    if out.narrow:
        out.mass = 0.5 * width * (left.density + right.density)
    elif gap > 0:
        out.mass = fabs(left.mass - right.mass)
    else:
        out.mass = 1 - left.mass - right.mass
    return out


cdef inline double first_moment(double c, const Span* s) noexcept nogil:
    """E[Z; a < Z < b], in the span's units."""
    if s.narrow:
        return s.mass * 0.5 * (s.a + s.b)
    return tail_moment(c, s.a, s.at_a) - tail_moment(c, s.b, s.at_b)


cdef inline double second_moment(double c, const Span* s) noexcept nogil:
    """E[Z^2; a < Z < b], in the span's units."""
    if s.narrow:
        return s.mass * 0.25 * (s.a + s.b) * (s.a + s.b)
    cdef double ends = 0
    if s.at_a > 0:
        ends += s.a * tail_moment(c, s.a, s.at_a)
    if s.at_b > 0:
        ends -= s.b * tail_moment(c, s.b, s.at_b)
    return ((1 - c) * ends + s.mass) / (1 - 2 * c)

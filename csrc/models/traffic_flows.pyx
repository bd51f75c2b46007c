"""Wardrop equilibrium on given routes, by gradient projection for one pair of zones after another.

Flow moves from each route of a pair to its cheapest. The amount is a Newton step on the difference of the
two costs, projected so that no flow turns negative. Only the links that the two routes do not share take
part, and their costs are updated at once.

A route may have a tariff, which makes its cost a linear function of the sum of its links' costs and of its
own flow. That is the local model of any cost that is not such a sum.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, pow

from pyqvi._core.base.arrays cimport data, new_vector
from pyqvi._core.models.traffic_routes cimport Routes
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.base.workspace cimport Workspace

cdef double ROUNDING = DBL_EPSILON
# The slope of a concave cost is infinite on an empty link, so it is taken at this load instead.
cdef double LEAST_LOAD = 1e-12
cdef double HUGE = 1e300  # stands in for a sum of costs that has overflowed

# These were found by trial.
cdef double OVERSHOOT = 0.5  # a move is halved while it reverses more than this share of the saving ...
cdef double NOISE = 8 * ROUNDING  # ... beyond this share of the costs ...
cdef int MAX_HALVINGS = 60  # ... until nothing is left of it
cdef int SHORT_SWEEPS = 8  # after each sweep over all pairs, over those whose excess cost was ...
cdef double WORST_SHARE = 0.5  # ... above this share of the mean

cdef enum:
    PAIRS_PER_POLL = 1024  # a look at the clock costs about as much as a pair


cdef struct Link:
    double flow, cost, slope
    double constant, factor, capacity, power


cdef struct Tariff:
    double offset, weight, slope


cdef inline void set_flow(Link* link, double flow) noexcept nogil:
    cdef double load, rise
    link.flow = flow
    if link.factor == 0:
        return
    load = max(flow, 0.0) / link.capacity
    if link.power == 1:
        rise = link.factor
    elif link.power == 4:
        rise = link.factor * load * load * load
    elif link.power > 1 or load > LEAST_LOAD:
        rise = link.factor * pow(load, link.power - 1)
    else:
        link.cost = link.constant + link.factor * pow(load, link.power)
        link.slope = link.factor * link.power * pow(LEAST_LOAD, link.power - 1) / link.capacity
        return
    link.cost = link.constant + rise * load
    link.slope = rise * link.power / link.capacity


cdef class Equilibration(Workspace):
    """Improves a copy of the route flows, which is the attribute `flows`.

    `curves` holds four vectors, for the link costs ``constant + factor * (flow / capacity)**power``.
    `demand` is None where the trips are fixed, or two vectors, for trips ``intercept - slope * cost``.
    `tariffs` is None, or three vectors, for route costs ``offset + weight * sum + slope * flow``.
    """

    cdef readonly object flows
    cdef Routes routes
    cdef object demand
    cdef double* route_flows
    cdef double* intercepts
    cdef double* slopes
    cdef Link* links
    cdef Tariff* tariffs
    cdef int* marked  # zero between uses
    cdef int* losing  # the links that the move in hand takes flow from, ...
    cdef int* gaining  # ... and those that it brings flow to
    cdef Py_ssize_t losers, gainers

    def __init__(self, Routes routes not None, flows, curves, demand=None, tariffs=None):
        cdef Py_ssize_t k, m = routes.link_count
        cdef double* link_flows = self.doubles(m)
        cdef double* constant = data(curves[0], m)
        cdef double* factor = data(curves[1], m)
        cdef double* capacity = data(curves[2], m)
        cdef double* power = data(curves[3], m)
        self.routes, self.flows, self.demand = routes, flows.copy(), demand
        self.route_flows = data(self.flows, routes.count)
        if demand is not None:
            self.intercepts, self.slopes = data(demand[0], routes.pairs), data(demand[1], routes.pairs)
        self.links = <Link*>self.allocate(m, sizeof(Link))
        self.marked, self.losing, self.gaining = self.ints(m), self.ints(m), self.ints(m)
        routes.load(self.route_flows, link_flows)
        for k in range(m):
            self.links[k] = Link(0, constant[k], 0, constant[k], factor[k], capacity[k], power[k])
            set_flow(self.links + k, link_flows[k])
        if tariffs is not None:
            self.take_tariffs(tariffs[0], tariffs[1], tariffs[2])

    cdef take_tariffs(self, offsets, weights, slopes):
        cdef Py_ssize_t k, count = self.routes.count
        cdef double* offset = data(offsets, count)
        cdef double* weight = data(weights, count)
        cdef double* slope = data(slopes, count)
        self.tariffs = <Tariff*>self.allocate(count, sizeof(Tariff))
        for k in range(count):
            self.tariffs[k] = Tariff(offset[k], weight[k], slope[k])

    def run(self, double reduction, int sweeps, Clock clock not None):
        """Sweep until the excess cost has fallen by the factor `reduction`, or `sweeps` times."""
        cdef int* open_pairs = self.ints(self.routes.pairs)
        cdef int* worst = self.ints(self.routes.pairs)
        cdef Py_ssize_t pair, count = 0, chosen
        cdef double excess, goal = 0, threshold = 0
        cdef int sweep, _
        with nogil:
            for pair in range(self.routes.pairs):
                if self.routes.last[pair] - self.routes.first[pair] > (self.slopes == NULL):
                    open_pairs[count] = pair
                    count += 1
            for sweep in range(sweeps if count else 0):
                excess = self.sweep(open_pairs, count, threshold, worst, &chosen, clock)
                if sweep == 0:
                    goal = reduction * excess
                if not excess > goal:
                    break
                threshold = WORST_SHARE * excess / count
                for _ in range(SHORT_SWEEPS if sweep else 0):
                    self.sweep(worst, chosen, 0, worst, &chosen, clock)

    def least_costs(self):
        """Return the cost of each pair's cheapest route."""
        least = new_vector(self.routes.pairs)
        cdef double* out = data(least, self.routes.pairs)
        cdef Py_ssize_t pair, route
        for pair in range(self.routes.pairs):
            out[pair] = INFINITY
            for route in range(self.routes.first[pair], self.routes.last[pair]):
                out[pair] = min(out[pair], self.route_cost(route, 0))
        return least

    cdef double sweep(
        self, const int* pairs, Py_ssize_t count, double threshold, int* worst, Py_ssize_t* chosen,
        Clock clock,
    ) except -1 nogil:
        """Improve some pairs. Return their excess cost, and list those where it was above `threshold`."""
        cdef Py_ssize_t k
        cdef double excess, total = 0
        chosen[0] = 0
        for k in range(count):
            if k % PAIRS_PER_POLL == 0:
                clock.poll()
            excess = self.improve(pairs[k])
            total += excess
            if excess > threshold:
                worst[chosen[0]] = pairs[k]
                chosen[0] += 1
        return total

    cdef inline double route_cost(self, Py_ssize_t route, double added) noexcept nogil:
        """Return the cost of a route, whose links already carry a flow that is yet to be `added` to it."""
        cdef Py_ssize_t k
        cdef double cost = 0
        for k in range(self.routes.starts[route], self.routes.starts[route + 1]):
            cost += self.links[self.routes.links[k]].cost
        return cost if self.tariffs == NULL else self.charged(route, cost, added)

    cdef inline double charged(self, Py_ssize_t route, double total, double added) noexcept nogil:
        cdef Tariff tariff = self.tariffs[route]
        return tariff.offset + tariff.weight * total + tariff.slope * (self.route_flows[route] + added)

    cdef double improve(self, Py_ssize_t pair) noexcept nogil:
        """Bring one pair nearer to equilibrium, and return the excess cost that it had."""
        cdef Py_ssize_t route, first = self.routes.first[pair], last = self.routes.last[pair]
        cdef Py_ssize_t cheapest = first
        cdef double cost, least = INFINITY, excess = 0
        for route in range(first, last):
            cost = self.route_cost(route, 0)
            if cost < least:
                cheapest, least = route, cost
        for route in range(first, last):
            if route != cheapest and self.route_flows[route] > 0:
                excess += self.shift(route, cheapest)
        if self.slopes != NULL:
            for route in range(first, last):
                if route == cheapest or self.route_flows[route] > 0:
                    excess += self.meet_demand(pair, route, route == cheapest)
        return excess

    cdef double shift(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        """Move flow between two routes of a pair, and return what the source's flow was paying too much."""
        cdef double flow = self.route_flows[source], slope, size, amount, left, moved = 0
        cdef int _
        self.losers = self.difference(source, target, self.losing)
        self.gainers = self.difference(target, source, self.gaining)
        cdef double saving = self.saving(source, target, 0, &slope, &size)
        if not saving > ROUNDING * size:
            return 0
        amount = saving / slope if saving < flow * slope else flow
        for _ in range(MAX_HALVINGS):
            self.move(amount - moved)
            moved = amount
            left = self.saving(source, target, moved, &slope, &size)
            if left >= -OVERSHOOT * saving - NOISE * min(size, HUGE):
                break
            amount /= 2
        self.route_flows[source] -= moved
        self.route_flows[target] += moved
        return flow * saving

    cdef Py_ssize_t difference(self, Py_ssize_t route, Py_ssize_t other, int* out) noexcept nogil:
        """List the links of a route that another lacks, and return their number."""
        cdef int* links = self.routes.links
        cdef Py_ssize_t* starts = self.routes.starts
        cdef Py_ssize_t k, count = 0
        for k in range(starts[other], starts[other + 1]):
            self.marked[links[k]] = 1
        for k in range(starts[route], starts[route + 1]):
            out[count] = links[k]
            count += 1 - self.marked[links[k]]
        for k in range(starts[other], starts[other + 1]):
            self.marked[links[k]] = 0
        return count

    cdef double saving(
        self, Py_ssize_t source, Py_ssize_t target, double moved, double* slope, double* size
    ) noexcept nogil:
        """Return what the move in hand saves a traveller, how fast that falls, and the size of its terms."""
        cdef Py_ssize_t k
        cdef double lost = 0, gained = 0, slopes = 0, falling
        for k in range(self.losers):
            lost += self.links[self.losing[k]].cost
            slopes += self.links[self.losing[k]].slope
        falling = slopes
        for k in range(self.gainers):
            gained += self.links[self.gaining[k]].cost
            slopes += self.links[self.gaining[k]].slope
        if self.tariffs != NULL:  # the shared links count too, since the two routes weigh them differently
            lost, gained = self.route_cost(source, -moved), self.route_cost(target, moved)
            slopes = self.tariffs[source].weight * falling + self.tariffs[target].weight * (slopes - falling)
            slopes += self.tariffs[source].slope + self.tariffs[target].slope
        slope[0], size[0] = slopes, fabs(lost) + fabs(gained)
        return lost - gained

    cdef void move(self, double amount) noexcept nogil:
        self.add_flow(self.losing, self.losers, -amount)
        self.add_flow(self.gaining, self.gainers, amount)

    cdef inline void add_flow(self, const int* links, Py_ssize_t count, double amount) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(count):
            set_flow(self.links + links[k], self.links[links[k]].flow + amount)

    cdef double meet_demand(self, Py_ssize_t pair, Py_ssize_t route, bint may_grow) noexcept nogil:
        """Start or cancel trips on one route, and return the cost of those that were amiss."""
        cdef int* links = self.routes.links + self.routes.starts[route]
        cdef Py_ssize_t k, length = self.routes.starts[route + 1] - self.routes.starts[route]
        cdef double cost = 0, slope = 0, trips = 0, lacking, amount
        for k in range(length):
            cost += self.links[links[k]].cost
            slope += self.links[links[k]].slope
        if self.tariffs != NULL:
            cost = self.charged(route, cost, 0)
            slope = self.tariffs[route].weight * slope + self.tariffs[route].slope
        for k in range(self.routes.first[pair], self.routes.last[pair]):
            trips += self.route_flows[k]
        lacking = self.intercepts[pair] - self.slopes[pair] * cost - trips
        amount = max(lacking / (1 + self.slopes[pair] * slope), -self.route_flows[route])
        if not (amount < 0 or (may_grow and amount > 0)):
            return 0
        self.add_flow(links, length, amount)
        self.route_flows[route] += amount
        return fabs(amount * cost)

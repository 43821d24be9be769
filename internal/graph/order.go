package graph

import (
	"math"
	"slices"
)

// Plan is an order of elimination and the entries that it fills in. Rows and
// columns are positions in the order, and ascend.
type Plan struct {
	Order        []int32 // the vertex at each position
	Position     []int32 // the inverse of Order
	Lower, Upper Graph   // the entries left and right of the diagonal
}

// Budget limits an elimination.
type Budget struct {
	Work float64 // multiplications
	Fill float64 // entries of one triangle
}

// Eliminate plans the elimination of g, with the vertex last at the end, or
// reports that it found none within the budget. It gives up once stop is true.
//
// It prefers the reverse of a breadth-first search from last (reverse
// Cuthill–McKee), which suits bands and trees. If that is costly it tries nested
// dissection by level sets (George and Liu, SIAM J. Numer. Anal. 15, 1978).
func (g Graph) Eliminate(last int, limit Budget, stop func() bool) (Plan, bool) {
	const cheap = 200 // multiplications an edge below which no better order is sought
	u := g.undirected()
	order := u.order(last, 0, stop)
	counts, work := u.count(order, limit, stop)
	if work > cheap*float64(len(u.Adj)) {
		limit.Work = min(limit.Work, work)
		other := u.order(last, math.Cbrt(3*limit.Work), stop)
		if c, w := u.count(other, limit, stop); w < work {
			order, counts = other, c
		}
	}
	if counts == nil {
		return Plan{}, false
	}
	upper := Graph{Ptr: make([]int, len(order)+1)}
	for k, c := range counts {
		upper.Ptr[k+1] = upper.Ptr[k] + c
		counts[k] = upper.Ptr[k]
	}
	upper.Adj = make([]int32, upper.Ptr[len(order)])
	u.fill(order, func(i int, row []int32) bool {
		for _, k := range row {
			upper.Adj[counts[k]] = int32(i)
			counts[k]++
		}
		return true
	})
	return Plan{order, Inverse(order), upper.transpose(len(order)), upper}, true
}

// Narrow reports whether no level of a breadth-first search from root holds
// more than width vertices: a quick sign that elimination is cheap.
func (g Graph) Narrow(root, width int) bool {
	s := searcher{g: g, free: slices.Repeat([]bool{true}, g.Len())}
	levels := s.search(int32(root))
	for l := range levels.Len() {
		if len(levels.Row(l)) > width {
			return false
		}
	}
	return true
}

// Inverse returns the position of each vertex in an order.
func Inverse(order []int32) []int32 {
	position := make([]int32, len(order))
	for k, v := range order {
		position[v] = int32(k)
	}
	return position
}

// count returns the length of each row of the upper factor and the work of the
// elimination, or nil and +Inf past the limit.
func (g Graph) count(order []int32, limit Budget, stop func() bool) ([]int, float64) {
	counts := make([]int, len(order))
	var used Budget
	if order == nil || !g.fill(order, func(i int, row []int32) bool {
		for _, k := range row {
			used.Work += float64(2*counts[k] + 1)
			counts[k]++
		}
		used.Fill += float64(len(row))
		return used.Work <= limit.Work && used.Fill <= limit.Fill && (i%1024 != 0 || !stop())
	}) {
		return nil, math.Inf(1)
	}
	return counts, used.Work
}

// fill visits the rows of the lower factor of an undirected graph, by climbing
// its elimination tree, for as long as visit returns true.
func (g Graph) fill(order []int32, visit func(i int, row []int32) bool) bool {
	position := Inverse(order)
	parent, seen := make([]int32, len(order)), make([]int32, len(order))
	var row []int32
	for i, v := range order {
		row = row[:0]
		here := int32(i)
		for _, w := range g.Row(int(v)) {
			for k := position[w]; k < here && seen[k] != here; k = parent[k] {
				if parent[k] == 0 {
					parent[k] = here
				}
				seen[k], row = here, append(row, k)
			}
		}
		if !visit(i, row) {
			return false
		}
	}
	return true
}

// order numbers an undirected graph from the end: last, then the hubs, which
// would put every vertex within two steps of every other, then the rest. It
// dissects if widest > 0, and returns nil if that takes a wider separator.
func (g Graph) order(last int, widest float64, stop func() bool) []int32 {
	n, dissect := g.Len(), widest > 0
	s := searcher{g: g, free: make([]bool, n)}
	order := append(make([]int32, 0, n), int32(last))
	hub := 16 + 8*len(g.Adj)/n
	for v := range n {
		s.free[v] = len(g.Row(v)) <= hub
		if !s.free[v] && v != last {
			order = append(order, int32(v))
		}
	}
	if s.free[last] && !dissect {
		order = append(order, s.search(int32(last)).Adj[1:]...)
	}
	s.free[last] = false
	for v := range n {
		for s.free[v] {
			levels := s.search(int32(v))
			s.release(levels.Adj)
			levels = s.search(levels.Adj[len(levels.Adj)-1]) // from the rim, for thin levels
			part := levels.Adj
			if dissect && len(part) > 8 && levels.Len() > 2 {
				if part = s.separate(levels); float64(len(part)) > widest || len(levels.Adj) > 1024 && stop() {
					return nil
				}
			}
			order = append(order, part...)
		}
	}
	slices.Reverse(order)
	return order
}

// searcher runs breadth-first searches over the vertices that are still free.
type searcher struct {
	g      Graph
	free   []bool
	levels Graph
}

// search takes the free vertices that root reaches and returns them by level.
// The next search overwrites the result.
func (s *searcher) search(root int32) Graph {
	ptr, found := append(s.levels.Ptr[:0], 0), append(s.levels.Adj[:0], root)
	s.free[root] = false
	for lo := 0; lo < len(found); lo = ptr[len(ptr)-1] {
		ptr = append(ptr, len(found))
		for _, v := range found[lo:] {
			for _, w := range s.g.Row(int(v)) {
				if s.free[w] {
					s.free[w], found = false, append(found, w)
				}
			}
		}
	}
	s.levels = Graph{ptr, found}
	return s.levels
}

func (s *searcher) release(vertices []int32) {
	for _, v := range vertices {
		s.free[v] = true
	}
}

// separate returns a small set that cuts the levels in two parts of like size,
// and releases the other vertices.
func (s *searcher) separate(levels Graph) []int32 {
	cut, best, most := levels.Len()-2, math.Inf(1), len(levels.Adj)/4*3
	for l := 1; l < levels.Len()-1; l++ {
		before, after := levels.Ptr[l], len(levels.Adj)-levels.Ptr[l+1]
		if cost := float64(len(levels.Row(l))) / (float64(before) * float64(after)); cost < best && max(before, after) <= most {
			cut, best = l, cost
		}
	}
	s.release(levels.Adj[levels.Ptr[cut+1]:])
	row, size := levels.Row(cut), 0
	for k, v := range row {
		if slices.ContainsFunc(s.g.Row(int(v)), func(w int32) bool { return s.free[w] }) {
			row[size], row[k] = v, row[size]
			size++
		}
	}
	s.release(row[size:])
	s.release(levels.Adj[:levels.Ptr[cut]])
	return row[:size]
}

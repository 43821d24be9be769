package graph

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/sojourn-go/sojourn/structured"
)

func build(n int, edge func(i, j int) bool) Graph {
	g := Graph{Ptr: []int{0}}
	for i := range n {
		for j := range n {
			if i != j && edge(i, j) {
				g.Adj = append(g.Adj, int32(j))
			}
		}
		g.Ptr = append(g.Ptr, len(g.Adj))
	}
	return g
}

func random(t *rapid.T) Graph {
	n := rapid.IntRange(1, 24).Draw(t, "n")
	edges := rapid.SliceOfN(rapid.IntRange(0, n*n-1), 0, 3*n).Draw(t, "edges")
	return build(n, func(i, j int) bool { return slices.Contains(edges, i*n+j) })
}

func dense(g Graph) [][]bool {
	a := make([][]bool, g.Len())
	for i := range a {
		a[i] = make([]bool, g.Len())
		for _, j := range g.Row(i) {
			a[i][j] = true
		}
	}
	return a
}

func never() bool { return false }

var unlimited = Budget{math.MaxFloat64, math.MaxFloat64}

func TestClosedClasses(t *testing.T) {
	q, err := structured.NewCSRFromRates(6, []structured.Triplet{
		{Row: 0, Col: 4, Value: 1}, {Row: 0, Col: 2, Value: 1}, {Row: 4, Col: 1, Value: 1}, {Row: 1, Col: 4, Value: 1},
		{Row: 2, Col: 0, Value: 0}, {Row: 3, Col: 3, Value: 1}, {Row: 5, Col: 0, Value: 1},
	})
	require.NoError(t, err)
	require.Equal(t, [][]int{{1, 4}, {2}, {3}}, ClosedClasses(q))
}

func TestComponentsMatchTheTransitiveClosure(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := random(t)
		reach := dense(g)
		all := make([]int32, g.Len())
		for k := range reach {
			reach[k][k], all[k] = true, int32(k)
			for i := range reach {
				for j := range reach {
					reach[i][j] = reach[i][j] || reach[i][k] && reach[k][j]
				}
			}
		}
		order := g.Postorder(all)
		members, closed := g.Components(order)
		require.ElementsMatch(t, all, members.Adj)
		for c := range members.Len() {
			i := members.Row(c)[0]
			require.Equal(t, slices.DeleteFunc(slices.Clone(order), func(j int32) bool { return !reach[i][j] || !reach[j][i] }), members.Row(c))
			require.Equal(t, closed[c], !slices.ContainsFunc(all, func(j int32) bool { return reach[i][j] && !reach[j][i] }))
			require.False(t, slices.ContainsFunc(members.Adj[members.Ptr[c+1]:], func(j int32) bool { return reach[i][j] }))
		}
	})
}

// checkPlan eliminates on a table of booleans.
func checkPlan(t require.TestingT, g Graph, last int) Plan {
	plan, ok := g.Eliminate(last, unlimited, never)
	require.True(t, ok)
	require.Len(t, plan.Order, g.Len())
	require.Equal(t, plan.Order, Inverse(plan.Position))
	require.EqualValues(t, last, plan.Order[g.Len()-1])
	edge := dense(g)
	filled := dense(build(g.Len(), func(i, j int) bool {
		return edge[plan.Order[i]][plan.Order[j]] || edge[plan.Order[j]][plan.Order[i]]
	}))
	for k, row := range filled {
		for i := k + 1; i < len(row); i++ {
			for j := k + 1; row[i] && j < len(row); j++ {
				filled[i][j] = filled[i][j] || row[j]
			}
		}
	}
	require.True(t, slices.Equal(build(g.Len(), func(i, j int) bool { return j > i && filled[i][j] }).Adj, plan.Upper.Adj))
	require.True(t, slices.Equal(build(g.Len(), func(i, j int) bool { return j < i && filled[i][j] }).Adj, plan.Lower.Adj))
	return plan
}

func TestPlanHoldsTheFill(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := random(t)
		checkPlan(t, g, rapid.IntRange(0, g.Len()-1).Draw(t, "last"))
	})
}

func TestOrdersKeepFillLow(t *testing.T) {
	const side = 40
	for name, c := range map[string]struct {
		g        Graph
		maxEntry int // fill for each vertex
	}{
		"path":            {build(300, func(i, j int) bool { return j == i+1 }), 1},
		"tree":            {build(300, func(i, j int) bool { return i == (j-1)/2 }), 1},
		"path with a hub": {build(300, func(i, j int) bool { return j == i+1 || j == 7 }), 2},
		"grid":            {build(side*side, func(i, j int) bool { return j == i+side || j == i+1 && j%side != 0 }), side / 2},
	} {
		t.Run(name, func(t *testing.T) {
			n := c.g.Len()
			require.LessOrEqual(t, len(checkPlan(t, c.g, n/2+side/2).Upper.Adj), c.maxEntry*n)
			_, ok := c.g.Eliminate(0, Budget{Work: math.MaxFloat64, Fill: 100}, never)
			require.False(t, ok)
			require.Equal(t, name == "path", c.g.Narrow(0, 1))
		})
	}
}

package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/structured"
)

// The reference is a dense exponential in double-double arithmetic.
func TestLossAndRanking(t *testing.T) {
	loss, ranking, err := analyse(t.Context())
	require.NoError(t, err)

	var all structured.Builder
	scaled := map[string]*structured.CSR{} // the rate times the derivative by it
	for _, c := range causes {
		var own structured.Builder
		for _, m := range c.moves {
			all.Add(m.Row, m.Col, c.rate*m.Value)
			own.Add(m.Row, m.Col, c.rate*m.Value)
		}
		scaled[c.name], err = own.Generator(lost + 1)
		require.NoError(t, err)
	}
	q, err := all.Generator(lost + 1)
	require.NoError(t, err)
	p, _ := testmat.Transient(q, hours)
	assert.InDelta(t, p.At(0, lost), loss.Value, loss.Error)

	var order []string
	for _, s := range ranking {
		dp, _ := testmat.TransientDerivative(q, scaled[s.Name], hours)
		assert.InDelta(t, dp.At(0, lost)/p.At(0, lost), s.Elasticity.Value, s.Elasticity.Error, s.Name)
		order = append(order, s.Name)
	}
	assert.Equal(t, []string{"disk failure", "rebuild", "read error with no parity left", "enclosure fault"}, order)
}

// K-out-of-n computes the availability of a system that needs 17 of its 20
// components. Each has rates of its own, so the chain has 2²⁰ states. Its
// generator, a Kronecker sum, stores only the twenty 2×2 factors.
package main

import (
	"context"
	"fmt"
	"log"
	"slices"

	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

func main() {
	const k, n = 17, 20
	hours := []float64{1, 5, 24, 100}
	curve, err := availability(context.Background(), k, n, hours)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Availability of %d out of %d, on %d states\n", k, n, 1<<n)
	for i, e := range curve {
		fmt.Printf("%3g h  %.10f ± %.1e  (%s)\n", hours[i], e.Value, e.Error, e.Method)
	}
}

// rates returns the failures and repairs per hour of component i.
func rates(i int) (failure, repair float64) {
	return 0.005 + 0.0005*float64(i), 0.25 - 0.005*float64(i)
}

// availability returns the probability that at least k of n components work,
// if all did at first.
func availability(ctx context.Context, k, n int, times []float64) ([]measures.Estimate, error) {
	// A component works in state 0 and is under repair in state 1.
	components := make([]operator.LinearOperator, n)
	for i := range components {
		failure, repair := rates(i)
		c, err := structured.NewBirthDeath([]float64{failure}, []float64{repair})
		if err != nil {
			return nil, err
		}
		components[i] = c
	}
	q, err := structured.NewKroneckerSum(components...)
	if err != nil {
		return nil, err
	}
	space, err := structured.NewSpace(slices.Repeat([]int{2}, n)...)
	if err != nil {
		return nil, err
	}
	working, err := space.Additive(slices.Repeat([][]float64{{1, 0}}, n)...)
	if err != nil {
		return nil, err
	}
	allWork, err := space.Point(make([]int, n)...)
	if err != nil {
		return nil, err
	}
	chain, err := measures.NewChain(q, allWork, nil)
	if err != nil {
		return nil, err
	}
	up := measures.KOutOfN(float64(k), func(state int) float64 { return working[state] })
	return chain.Curve(ctx, measures.Availability(up), times)
}

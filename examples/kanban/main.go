// Kanban computes the long-run throughput of a production line of four cells,
// the kanban system of the PRISM Benchmark Suite. The cells hand parts over in
// step, so the generator is a Kronecker descriptor, which stores only each
// cell's moves. With -tokens 5 it has 2,546,432 reachable states.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"slices"

	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/structured"
)

func main() {
	tokens := flag.Int("tokens", 3, "the most parts that a cell may hold")
	flag.Parse()
	e, err := throughput(context.Background(), *tokens)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("tokens: %d, throughput: %.10f ± %.1e (%s)\n", *tokens, e.Value, e.Error, e.Method)
}

// A cell's state counts its parts that are being machined, await rework, and are finished.
type (
	cell  [3]int
	moves = map[int][]structured.Triplet
)

func throughput(ctx context.Context, tokens int) (measures.Estimate, error) {
	if tokens < 1 {
		return measures.Estimate{}, errors.New("a cell needs at least one token")
	}
	var states []cell
	for a := 0; a <= tokens; a++ {
		for b := 0; a+b <= tokens; b++ {
			for c := 0; a+b+c <= tokens; c++ {
				states = append(states, cell{a, b, c})
			}
		}
	}
	// change lists the moves that add d to a cell, wherever that is possible.
	change := func(d cell) (list []structured.Triplet) {
		for from, s := range states {
			if to := slices.Index(states, cell{s[0] + d[0], s[1] + d[1], s[2] + d[2]}); to >= 0 {
				list = append(list, structured.Triplet{Row: from, Col: to, Value: 1})
			}
		}
		return list
	}
	take, give := change(cell{1, 0, 0}), change(cell{0, 0, -1})
	reject, pass, retry := change(cell{-1, 1, 0}), change(cell{-1, 0, 1}), change(cell{1, -1, 0})

	const arrival = 1.0
	events := []structured.Event{
		{Rate: arrival, Moves: moves{0: take}},
		{Rate: 0.4, Moves: moves{0: give, 1: take, 2: take}}, // a part is split
		{Rate: 0.5, Moves: moves{1: give, 2: give, 3: take}}, // and its halves are joined
		{Rate: 0.9, Moves: moves{3: give}},
	}
	for k, speed := range []float64{1.2, 1.4, 1.3, 1.1} {
		events = append(events,
			structured.Event{Rate: 0.3 * speed, Moves: moves{k: reject}},
			structured.Event{Rate: 0.7 * speed, Moves: moves{k: pass}},
			structured.Event{Rate: 0.3, Moves: moves{k: retry}})
	}

	space, err := structured.NewSpace(slices.Repeat([]int{len(states)}, 4)...)
	if err != nil {
		return measures.Estimate{}, err
	}
	q, err := structured.NewDescriptor(space, events...)
	if err != nil {
		return measures.Estimate{}, err
	}
	empty, err := space.Point(0, 0, 0, 0)
	if err != nil {
		return measures.Estimate{}, err
	}
	chain, err := measures.NewChain(q, empty, nil)
	if err != nil {
		return measures.Estimate{}, err
	}
	// Parts enter while the first cell has a token to spare.
	entering := space.Reward(func(cells []int) float64 {
		if s := states[cells[0]]; s[0]+s[1]+s[2] < tokens {
			return arrival
		}
		return 0
	})
	return chain.Evaluate(ctx, measures.Instantaneous(entering), measures.Forever)
}

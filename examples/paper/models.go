package main

import (
	"context"
	"slices"

	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// system is a choice of parameters for one of the three models.
type system interface {
	build(context.Context) (*model, error)
}

type model struct {
	q               operator.LinearOperator
	dq              operator.LinearOperator // if not nil, the measure is differentiated along it
	initial, reward []float64
}

// queue is a single server that starts empty. The reward is its length.
type queue struct {
	states           int
	arrival, service float64
	byArrival        bool // differentiate by the arrival rate
}

func (s queue) build(context.Context) (m *model, err error) {
	m = &model{initial: make([]float64, s.states), reward: make([]float64, s.states)}
	m.initial[0] = 1
	for length := range m.reward {
		m.reward[length] = float64(length)
	}
	all := func(rate float64) []float64 { return slices.Repeat([]float64{rate}, s.states-1) }
	if m.q, err = structured.NewBirthDeath(all(s.arrival), all(s.service)); err == nil && s.byArrival {
		m.dq, err = structured.NewBirthDeath(all(1), all(0))
	}
	return m, err
}

// telecom is a switching system whose faults take time to detect. In state 2k,
// k units work; in state 2k − 1, which earns the reward, a fault in one of k is
// being detected.
type telecom struct{ units, workingAtFirst int }

func (s telecom) build(context.Context) (m *model, err error) {
	const failure, repair, detection, coverage = 0.95, 1, 0.5, 0.2
	n := 2*s.units + 1
	m = &model{initial: make([]float64, n), reward: make([]float64, n)}
	m.initial[2*s.workingAtFirst] = 1
	var rates structured.Builder
	for k := 1; k <= s.units; k++ {
		fewer, detecting, working := 2*k-2, 2*k-1, 2*k
		rates.Add(working, detecting, float64(k)*failure)
		rates.Add(detecting, working, coverage*detection)
		rates.Add(detecting, fewer, (1-coverage)*detection)
		rates.Add(fewer, working, repair)
		m.reward[detecting] = 1
	}
	m.q, err = rates.Generator(n)
	return m, err
}

// attack is a network whose nodes are captured, and evicted by an imperfect
// detector, until an attack succeeds. It earns the reward while it has not
// failed and has two good nodes for each bad one.
type attack struct{ nodes int }

func (s attack) build(ctx context.Context) (*model, error) {
	type net struct{ good, bad, evicted, failed float64 }
	q, states, err := structured.Explore(ctx, net{good: float64(s.nodes)}, 1e7, func(n net, to func(net, float64) bool) {
		to(net{n.good - 1, n.bad + 1, n.evicted, 0}, n.good*0.1)    // a node is captured
		to(net{n.good - 1, n.bad, n.evicted + 1, 0}, n.good*0.1/15) // a false alarm evicts a good one
		to(net{n.good, n.bad - 1, n.evicted + 1, 0}, n.bad*0.9/15)  // a bad one is found
		to(net{0, 0, n.evicted, 1}, n.bad*0.7*0.2)                  // an attack succeeds
	})
	if err != nil {
		return nil, err
	}
	secure := states.Reward(func(n net) float64 {
		if n.failed == 0 && n.good >= 2*n.bad {
			return 1
		}
		return 0
	})
	return &model{q: q, initial: states.Initial(), reward: secure}, nil
}

//go:build mpi

package mpi

/*
#cgo pkg-config: ompi-c
#include <mpi.h>
#include <stdlib.h>
#include <unistd.h>

// Outcomes other than MPI's own codes, which are not negative.
enum { MISMATCH = -1, NOT_MAIN = -2, NOT_RUNNING = -3, NOT_INTRA = -4, SINGLE = -5, STARTED = -6, LATE = -7 };

typedef struct { MPI_Comm comm; int rank, size, level; } group;
typedef struct { int rank, count; } message;

#define TRY(call) do { int tried = (call); if (tried != MPI_SUCCESS) return tried; } while (0)

// allowed checks that this thread may call MPI now.
static int allowed(int level) {
	int flag;
	TRY(MPI_Finalized(&flag));
	if (flag) return NOT_RUNNING;
	if (level >= MPI_THREAD_SERIALIZED) return MPI_SUCCESS;
	TRY(MPI_Is_thread_main(&flag));
	return flag ? MPI_SUCCESS : NOT_MAIN;
}

static int start(int *world) {
	int flag, level;
	TRY(MPI_Initialized(&flag));
	if (flag) return STARTED;
	TRY(MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &level));
	*world = MPI_Comm_c2f(MPI_COMM_WORLD);
	return MPI_SUCCESS;
}

static int duplicate(int handle, group *g) {
	int flag;
	TRY(MPI_Initialized(&flag));
	if (!flag) return NOT_RUNNING;
	TRY(allowed(MPI_THREAD_MULTIPLE));
	TRY(MPI_Query_thread(&g->level));
	if (g->level == MPI_THREAD_SINGLE) return SINGLE;
	TRY(allowed(g->level));
	MPI_Comm parent = MPI_Comm_f2c(handle);
	if (!parent || parent == MPI_COMM_NULL) return NOT_INTRA;
	TRY(MPI_Comm_test_inter(parent, &flag));
	if (flag) return NOT_INTRA;
	TRY(MPI_Comm_dup(parent, &g->comm));
	TRY(MPI_Comm_set_errhandler(g->comm, MPI_ERRORS_RETURN));
	TRY(MPI_Comm_rank(g->comm, &g->rank));
	return MPI_Comm_size(g->comm, &g->size);
}

static int release(group g) {
	TRY(allowed(g.level));
	return MPI_Comm_free(&g.comm);
}

// finish ends MPI once all ranks have come, unless that takes more than patience seconds.
static int finish(group g, double patience) {
	MPI_Request request;
	TRY(allowed(g.level));
	TRY(MPI_Ibarrier(g.comm, &request));
	for (double begun = MPI_Wtime();; usleep(200)) {
		int done;
		TRY(MPI_Test(&request, &done, MPI_STATUS_IGNORE));
		if (done) return MPI_Finalize();
		if (MPI_Wtime() - begun > patience) return LATE;
	}
}

// post starts the first receives of m into in, and the sends after them from out.
static int post(group g, int tag, message *m, int receives, int sends, double *in, double *out, MPI_Request *r) {
	TRY(allowed(g.level));
	for (int i = 0; i < receives; in += m[i++].count)
		TRY(MPI_Irecv(in, m[i].count, MPI_DOUBLE, m[i].rank, MPI_ANY_TAG, g.comm, r + i));
	for (int i = receives; i < receives + sends; out += m[i++].count)
		TRY(MPI_Isend(out, m[i].count, MPI_DOUBLE, m[i].rank, tag, g.comm, r + i));
	return MPI_SUCCESS;
}

// await completes what post began, and checks the tag and length of what came.
static int await(group g, int tag, message *m, int receives, int sends, MPI_Request *r) {
	int outcome = MPI_SUCCESS;
	TRY(allowed(g.level));
	for (int i = 0; i < receives + sends; i++) {
		MPI_Status status;
		int count, class, code = MPI_Wait(r + i, &status);
		if (code != MPI_SUCCESS) {
			TRY(MPI_Error_class(code, &class));
			if (class != MPI_ERR_TRUNCATE) return code;
			outcome = MISMATCH;
		} else if (i < receives) {
			TRY(MPI_Get_count(&status, MPI_DOUBLE, &count));
			if (count != m[i].count || status.MPI_TAG != tag) outcome = MISMATCH;
		}
	}
	return outcome;
}
*/
import "C"

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"github.com/sojourn-go/sojourn/internal/fault"
)

var errMismatch = errors.New("the ranks are not making the same calls in the same order")

// serial keeps MPI calls apart where the thread level asks for it.
var serial sync.Mutex

// outcome turns the code of a C function into an error.
func outcome(code C.int) error {
	switch code {
	case C.MPI_SUCCESS:
		return nil
	case C.MISMATCH:
		return errMismatch
	case C.NOT_MAIN:
		return errors.New("under MPI_THREAD_FUNNELED only the thread that started MPI may call it; stay on that goroutine, or ask for MPI_THREAD_SERIALIZED")
	case C.NOT_RUNNING:
		return errors.New("MPI has not been started, or has ended")
	case C.NOT_INTRA:
		return fault.Invalid("the handle is not that of an intracommunicator")
	case C.SINGLE:
		return errors.New("MPI_THREAD_SINGLE forbids the threads that Go runs; start MPI by MPI_Init_thread, with MPI_THREAD_FUNNELED or above")
	case C.STARTED:
		return errors.New("MPI can be started only once in a process; use Adopt while it runs")
	case C.LATE:
		return errors.New("MPI was left running, since other ranks are still at work")
	}
	var text [C.MPI_MAX_ERROR_STRING]C.char
	var n C.int
	C.MPI_Error_string(code, &text[0], &n)
	return fmt.Errorf("MPI error %d: %s", code, C.GoStringN(&text[0], n))
}

// startMPI initialises MPI and returns the handle of its world.
func startMPI() (int, error) {
	serial.Lock()
	defer serial.Unlock()
	var world C.int
	err := outcome(C.start(&world))
	return int(world), err
}

// message is count numbers to or from a rank.
type message struct{ rank, count int }

// link is a private communicator. MPI keeps the addresses that a non-blocking call
// is given, which cgo forbids for Go's memory, so they all lie in C's.
type link struct {
	group           C.group
	in, out         cArray[float64]
	messages        cArray[C.message]
	requests        cArray[C.MPI_Request]
	tag             C.int
	receives, sends C.int
}

func (l *link) open(handle int) error {
	if int(C.int(handle)) != handle {
		return outcome(C.NOT_INTRA)
	}
	serial.Lock()
	defer serial.Unlock()
	var g C.group
	err := outcome(C.duplicate(C.int(handle), &g))
	l.group = g
	return err
}

func (l *link) rank() int      { return int(l.group.rank) }
func (l *link) size() int      { return int(l.group.size) }
func (l *link) funneled() bool { return l.group.level == C.MPI_THREAD_FUNNELED }

// call makes an MPI call under the lock, if the thread level needs it.
func (l *link) call(f func() C.int) error {
	if l.group.level == C.MPI_THREAD_SERIALIZED {
		serial.Lock()
		defer serial.Unlock()
	}
	return outcome(f())
}

// post starts an exchange. The messages lie one after another in l.in and l.out,
// which must hold them, and which belong to MPI until await returns.
func (l *link) post(tag tag, receives, sends []message) error {
	m := l.messages.resize(len(receives) + len(sends))[:0]
	for _, list := range [...][]message{receives, sends} {
		for _, e := range list {
			m = append(m, C.message{rank: C.int(e.rank), count: C.int(e.count)})
		}
	}
	l.requests.resize(len(m))
	l.tag, l.receives, l.sends = C.int(tag), C.int(len(receives)), C.int(len(sends))
	return l.call(func() C.int {
		return C.post(l.group, l.tag, l.messages.first, l.receives, l.sends,
			(*C.double)(l.in.first), (*C.double)(l.out.first), l.requests.first)
	})
}

func (l *link) await() error {
	return l.call(func() C.int {
		return C.await(l.group, l.tag, l.messages.first, l.receives, l.sends, l.requests.first)
	})
}

// abandon gives up the buffers without freeing them, since after a failure MPI
// may still be using them.
func (l *link) abandon() { *l = link{group: l.group} }

func (l *link) close() error {
	l.in.free()
	l.out.free()
	l.messages.free()
	l.requests.free()
	return l.call(func() C.int { return C.release(l.group) })
}

// finish ends MPI if all ranks arrive within the given time.
func (l *link) finish(seconds float64) error {
	return l.call(func() C.int { return C.finish(l.group, C.double(seconds)) })
}

// cArray is an array in C's memory.
type cArray[T float64 | C.message | C.MPI_Request] struct {
	first *T
	room  int
}

// resize returns n elements, whose values are lost if the array has to grow.
func (a *cArray[T]) resize(n int) []T {
	if n > a.room {
		a.free()
		a.first, a.room = (*T)(C.malloc(C.size_t(n)*C.size_t(unsafe.Sizeof(*a.first)))), n
	}
	return unsafe.Slice(a.first, n)
}

func (a *cArray[T]) free() {
	C.free(unsafe.Pointer(a.first))
	*a = cArray[T]{}
}

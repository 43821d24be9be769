//go:build mpi

// Package host plays, in tests, a program that uses MPI by itself.
package host

/*
#cgo pkg-config: ompi-c
#include <mpi.h>

static int start(int level) {
	int provided;
	MPI_Init_thread(NULL, NULL, level, &provided);
	return provided;
}
static int world(void) { return MPI_Comm_c2f(MPI_COMM_WORLD); }
static int null(void) { return MPI_Comm_c2f(MPI_COMM_NULL); }
static int half(void) {
	int rank;
	MPI_Comm comm;
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &comm);
	return MPI_Comm_c2f(comm);
}

static MPI_Request request;
static int mail;
static void listen(int handle) { MPI_Irecv(&mail, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_Comm_f2c(handle), &request); }
static int echo(int handle, int value) {
	int rank;
	MPI_Comm_rank(MPI_Comm_f2c(handle), &rank);
	MPI_Send(&value, 1, MPI_INT, rank, 0, MPI_Comm_f2c(handle));
	MPI_Wait(&request, MPI_STATUS_IGNORE);
	return mail;
}
*/
import "C"

// The thread levels.
const (
	Single     = C.MPI_THREAD_SINGLE
	Funneled   = C.MPI_THREAD_FUNNELED
	Serialized = C.MPI_THREAD_SERIALIZED
	Multiple   = C.MPI_THREAD_MULTIPLE
)

// Start starts MPI and returns the thread level that it got.
func Start(level int) int { return int(C.start(C.int(level))) }

// End ends MPI.
func End() { C.MPI_Finalize() }

// World returns the handle of all ranks.
func World() int { return int(C.world()) }

// Null returns the handle of no communicator.
func Null() int { return int(C.null()) }

// Half returns the handle of the even or the odd ranks, whichever hold this one.
func Half() int { return int(C.half()) }

// Listen starts to receive whatever comes next on a communicator.
func Listen(handle int) { C.listen(C.int(handle)) }

// Echo sends value to this rank and returns what Listen has received.
func Echo(handle, value int) int { return int(C.echo(C.int(handle), C.int(value))) }

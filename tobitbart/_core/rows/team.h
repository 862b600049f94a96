/* Threads that share the shards of one pass over the rows.
 *
 * Nothing waits for a helper to turn up: whoever is running claims the shards that are left. So
 * with more threads than cores a pass takes about as long as on one. */
#ifndef TOBITBART_TEAM_H
#define TOBITBART_TEAM_H

#include <Python.h>
#include <stdint.h>

#if defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
typedef volatile LONG64 Counter;
#define READ(p) InterlockedOr64(p, 0)
#define ADD(p, value) InterlockedExchangeAdd64(p, value)
#define REPLACE(p, old, value) (InterlockedCompareExchange64(p, value, old) == (old))
#define GIVE_WAY() SwitchToThread()
#else
#include <sched.h>
typedef int64_t Counter;
#define READ(p) __atomic_load_n(p, __ATOMIC_SEQ_CST)
#define ADD(p, value) __atomic_fetch_add(p, value, __ATOMIC_SEQ_CST)
#define REPLACE(p, old, value) __sync_bool_compare_and_swap(p, old, value)
#define GIVE_WAY() sched_yield()
#endif

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#define PAUSE() _mm_pause()
/* Products of tiny weights underflow, which x86 makes a hundred times slower unless flushed. */
#define FLUSHING(call)              \
    do {                            \
        unsigned old = _mm_getcsr(); \
        _mm_setcsr(old | 0x8000);   \
        call;                       \
        _mm_setcsr(old);            \
    } while (0)
#else
#define PAUSE()
#define FLUSHING(call) call
#endif

#define MAX_SHARDS 64
#define OWNER_SPINS 20000 /* before the owner gives way to a helper that has lost its core */
#define HELPER_TURNS 2000 /* times that an idle helper gives way before it sleeps */

typedef void (*Work)(void *context, int shard);

typedef struct {
    struct Team *team;
    PyThread_type_lock alarm; /* held, except to wake this helper */
    Counter asleep;
    int first_shard;
} Helper;

/* Starts as zeros. */
typedef struct Team {
    Work work;
    void *context;
    int n_shards, n_helpers;
    Counter pass, unfinished, closing, alive;
    Counter claimed[MAX_SHARDS]; /* the last pass in which each shard was taken */
    Helper helpers[MAX_SHARDS];
} Team;

/* Each thread starts at its own shard, so that it mostly meets rows that are in its cache. */
static inline void team_take_shards(Team *team, int64_t pass, int first) {
    for (int k = 0; k < team->n_shards; k++) {
        int shard = (first + k) % team->n_shards;
        if (!REPLACE(&team->claimed[shard], pass - 1, pass)) continue;
        FLUSHING(team->work(team->context, shard));
        ADD(&team->unfinished, -1);
    }
}

static inline void team_help(void *argument) {
    Helper *helper = (Helper *)argument;
    Team *team = helper->team;
    int64_t seen = 0;
    for (int turns = 0; !READ(&team->closing); turns++) {
        int64_t pass = READ(&team->pass);
        if (pass != seen) {
            team_take_shards(team, pass, helper->first_shard);
            seen = pass, turns = 0;
        } else if (turns < HELPER_TURNS) {
            GIVE_WAY();
        } else {
            /* Whoever clears `asleep` decides: if it was the owner, the alarm is on its way. */
            ADD(&helper->asleep, 1);
            int needed = READ(&team->pass) != seen || READ(&team->closing);
            if (!needed || !REPLACE(&helper->asleep, 1, 0))
                PyThread_acquire_lock(helper->alarm, WAIT_LOCK);
            turns = 0;
        }
    }
    ADD(&team->alive, -1);
}

static inline void team_wake(Team *team) {
    for (int k = 0; k < team->n_helpers; k++)
        if (REPLACE(&team->helpers[k].asleep, 1, 0)) PyThread_release_lock(team->helpers[k].alarm);
}

/* If the system refuses a thread, the team is just smaller. */
static inline void team_open(Team *team, int n_shards, int threads) {
    team->n_shards = n_shards;
    threads = threads < n_shards ? threads : n_shards;
    for (int k = 1; k < threads; k++) {
        Helper *helper = &team->helpers[team->n_helpers];
        helper->team = team, helper->first_shard = k * n_shards / threads;
        if (!(helper->alarm = PyThread_allocate_lock())) return;
        PyThread_acquire_lock(helper->alarm, WAIT_LOCK);
        if (PyThread_start_new_thread(team_help, helper) == (unsigned long)-1) {
            PyThread_free_lock(helper->alarm);
            return;
        }
        ADD(&team->alive, 1);
        team->n_helpers++;
    }
}

/* Calls work(context, shard) once for every shard, and returns when all are done. */
static inline void team_run(Team *team, Work work, void *context) {
    if (team->n_helpers == 0) {
        for (int shard = 0; shard < team->n_shards; shard++) FLUSHING(work(context, shard));
        return;
    }
    team->work = work, team->context = context;
    ADD(&team->unfinished, team->n_shards);
    int64_t pass = ADD(&team->pass, 1) + 1;
    team_wake(team);
    team_take_shards(team, pass, 0);
    for (int spins = 0; spins < OWNER_SPINS && READ(&team->unfinished); spins++) PAUSE();
    while (READ(&team->unfinished)) GIVE_WAY();
}

static inline void team_close(Team *team) {
    ADD(&team->closing, 1);
    team_wake(team);
    while (READ(&team->alive)) GIVE_WAY();
    for (int k = 0; k < team->n_helpers; k++) PyThread_free_lock(team->helpers[k].alarm);
}

#endif

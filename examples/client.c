/* A lockstep client of sc1-node, on libzmq and msgpack-c.
 *
 *   cc -std=c11 -o client client.c $(pkg-config --cflags --libs libzmq msgpack)
 *   ./client [SEND RECEIVE [KEYS]] < client_input.txt
 *
 * KEYS is a client's folder from `sc1-replay keys`, for a node that runs with --keys.
 * Standard input stands in for the flight software. It gives Earth-fixed metres and GPS seconds:
 *
 *   satellite NAME X Y Z                                   for each satellite, and then
 *   epoch T  X Y Z VX VY VZ  X Y Z  LOOK_DEG DIHEDRAL_DEG  the time, the chief, the deputy and the radar
 */
#define _POSIX_C_SOURCE 200809L

#include <msgpack.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <zmq.h>

#define STREAM "c-client"
#define EPOCH_TOPIC "epoch/" STREAM "/"
#define SELECTION_TOPIC "selection/" STREAM "/"
#define STATUS_TOPIC "status/"

enum { MAX_SATELLITES = 256, MAX_REPEATS = 3, OPEN_MS = 10000, ANSWER_MS = 2000, KEY_CHARS = 40 };

typedef struct {
    char name[4];
    double pos_ecef_m[3];
} Satellite;

typedef struct {
    double t_gps_s, chief_ecef_m[3], chief_ecef_mps[3], deputy_ecef_m[3], look_deg, dihedral_deg;
    size_t satellite_count;
    Satellite satellites[MAX_SATELLITES];
} Epoch;

typedef struct {
    void *context, *out, *in;
    uint64_t next_seq;
    bool is_answered;
    char sender[17]; /* empty for a node that takes none */
} Client;

static _Noreturn void fail(const char *why)
{
    fprintf(stderr, "Error: %s\n", why);
    exit(EXIT_FAILURE);
}

static long long now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

/* Packing */

static void pack_text(msgpack_packer *packer, const char *text)
{
    msgpack_pack_str(packer, strlen(text));
    msgpack_pack_str_body(packer, text, strlen(text));
}

/* Always a float64: a float32 resolves GPS seconds to 128 s. */
static void pack_number(msgpack_packer *packer, const char *key, double value)
{
    pack_text(packer, key);
    msgpack_pack_double(packer, value);
}

static void pack_vector(msgpack_packer *packer, const char *key, const double vector[3])
{
    pack_text(packer, key);
    msgpack_pack_array(packer, 3);
    for (int axis = 0; axis < 3; axis++)
        msgpack_pack_double(packer, vector[axis]);
}

static void pack_map(msgpack_packer *packer, const char *key, size_t size)
{
    pack_text(packer, key);
    msgpack_pack_map(packer, size);
}

/* Every epoch carries the whole sky, so a loss or a restart of the node needs no resending. */
static void pack_epoch(msgpack_packer *packer, const Epoch *epoch, uint64_t seq, bool reset, const char *sender)
{
    msgpack_pack_map(packer, *sender ? 9 : 8);
    if (*sender) {
        pack_text(packer, "sender");
        pack_text(packer, sender);
    }
    pack_text(packer, "v");
    msgpack_pack_int(packer, 1);
    pack_text(packer, "seq");
    msgpack_pack_uint64(packer, seq);
    pack_text(packer, "reset");
    (reset ? msgpack_pack_true : msgpack_pack_false)(packer);
    pack_number(packer, "t_gps_s", epoch->t_gps_s);
    pack_map(packer, "chief", 2);
    pack_vector(packer, "pos_ecef_m", epoch->chief_ecef_m);
    pack_vector(packer, "vel_ecef_mps", epoch->chief_ecef_mps);
    pack_map(packer, "deputy", 1);
    pack_vector(packer, "pos_ecef_m", epoch->deputy_ecef_m);
    pack_map(packer, "radar", 2);
    pack_number(packer, "look_deg", epoch->look_deg);
    pack_number(packer, "dihedral_deg", epoch->dihedral_deg);
    pack_text(packer, "ephemerides");
    msgpack_pack_array(packer, epoch->satellite_count);
    for (size_t i = 0; i < epoch->satellite_count; i++) {
        msgpack_pack_map(packer, 4);
        pack_text(packer, "sv");
        pack_text(packer, epoch->satellites[i].name);
        pack_text(packer, "kind");
        pack_text(packer, "position");
        pack_number(packer, "toe_gps_s", epoch->t_gps_s);
        pack_vector(packer, "pos_ecef_m", epoch->satellites[i].pos_ecef_m);
    }
}

/* Unpacking */

static bool is_text(msgpack_object value, const char *text)
{
    return value.type == MSGPACK_OBJECT_STR && value.via.str.size == strlen(text)
        && memcmp(value.via.str.ptr, text, strlen(text)) == 0;
}

/* Looked up by name, because a later node may add keys. */
static msgpack_object field(msgpack_object map, const char *key)
{
    for (uint32_t i = 0; map.type == MSGPACK_OBJECT_MAP && i < map.via.map.size; i++)
        if (is_text(map.via.map.ptr[i].key, key))
            return map.via.map.ptr[i].val;
    return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
}

static bool unpack(zmq_msg_t *payload, msgpack_unpacked *message)
{
    return msgpack_unpack_next(message, zmq_msg_data(payload), zmq_msg_size(payload), NULL) == MSGPACK_UNPACK_SUCCESS;
}

/* A node refuses the newer keys that its status does not list. */
static bool has_feature(zmq_msg_t *status_payload, const char *name)
{
    bool is_listed = false;
    msgpack_unpacked status;
    msgpack_unpacked_init(&status);
    if (unpack(status_payload, &status)) {
        msgpack_object features = field(status.data, "features");
        for (uint32_t i = 0; features.type == MSGPACK_OBJECT_ARRAY && i < features.via.array.size; i++)
            is_listed |= is_text(features.via.array.ptr[i], name);
    }
    msgpack_unpacked_destroy(&status);
    return is_listed;
}

/* Sockets */

/* The next message's first two frames, or false at the deadline. */
static bool receive(void *socket, long long deadline_ms, zmq_msg_t *topic, zmq_msg_t *payload)
{
    zmq_pollitem_t item = {.socket = socket, .events = ZMQ_POLLIN};
    long long left_ms = deadline_ms - now_ms();
    if (left_ms < 0 || zmq_poll(&item, 1, (long)left_ms) <= 0 || zmq_msg_recv(topic, socket, 0) < 0)
        return false;
    return !zmq_msg_more(topic) || zmq_msg_recv(payload, socket, 0) >= 0;
}

static bool is_status(zmq_msg_t *topic)
{
    return zmq_msg_size(topic) == strlen(STATUS_TOPIC)
        && memcmp(zmq_msg_data(topic), STATUS_TOPIC, strlen(STATUS_TOPIC)) == 0;
}

/* A key file holds the 40 characters that the socket option takes. */
static void set_key(void *socket, int option, const char *folder, const char *name)
{
    char path[4096], key[KEY_CHARS + 1] = "";
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "rb");
    if (!file || fread(key, 1, KEY_CHARS, file) != KEY_CHARS || zmq_setsockopt(socket, option, key, sizeof key) != 0)
        fail("A key cannot be used: give a client's folder, after running 'sc1-replay keys DIR' to complete it.");
    fclose(file);
}

/* Not from rand(): Monte Carlo runs seed that alike. */
static void draw_sender(Client *client)
{
    unsigned long long number;
    FILE *file = fopen("/dev/urandom", "rb");
    if (!file || fread(&number, sizeof number, 1, file) != 1)
        fail("/dev/urandom cannot be read.");
    fclose(file);
    snprintf(client->sender, sizeof client->sender, "%016llx", number);
}

static void *connected(void *context, int type, const char *address, const char *keys)
{
    void *socket = zmq_socket(context, type);
    int linger_ms = 0;
    zmq_setsockopt(socket, ZMQ_LINGER, &linger_ms, sizeof linger_ms);
    if (keys) {
        set_key(socket, ZMQ_CURVE_SERVERKEY, keys, "node.key");
        set_key(socket, ZMQ_CURVE_PUBLICKEY, keys, "public.key");
        set_key(socket, ZMQ_CURVE_SECRETKEY, keys, "secret.key");
    }
    if (zmq_connect(socket, address) != 0)
        fail("An address cannot be used: write it like tcp://127.0.0.1:5560.");
    return socket;
}

/* The path is open once the node has subscribed to us, and we have heard from it. */
static Client open_client(const char *send_address, const char *receive_address, const char *keys)
{
    Client client = {.context = zmq_ctx_new()};
    client.out = connected(client.context, ZMQ_XPUB, send_address, keys);
    client.in = connected(client.context, ZMQ_SUB, receive_address, keys);
    zmq_setsockopt(client.in, ZMQ_SUBSCRIBE, SELECTION_TOPIC, strlen(SELECTION_TOPIC));
    zmq_setsockopt(client.in, ZMQ_SUBSCRIBE, STATUS_TOPIC, strlen(STATUS_TOPIC));

    long long deadline_ms = now_ms() + OPEN_MS;
    zmq_msg_t topic, payload;
    zmq_msg_init(&topic);
    zmq_msg_init(&payload);
    bool is_open = receive(client.out, deadline_ms, &topic, &payload);
    while (is_open && !is_status(&topic))
        is_open = receive(client.in, deadline_ms, &topic, &payload);
    if (!is_open)
        fail("No node answered: start sc1-node, or check the two addresses and the keys.");
    if (has_feature(&payload, "sender"))
        draw_sender(&client);
    zmq_msg_close(&topic);
    zmq_msg_close(&payload);
    return client;
}

static void close_client(Client *client)
{
    zmq_close(client->out);
    zmq_close(client->in);
    zmq_ctx_term(client->context);
}

static uint64_t send_epoch(Client *client, const Epoch *epoch)
{
    msgpack_sbuffer buffer;
    msgpack_packer packer;
    msgpack_sbuffer_init(&buffer);
    msgpack_packer_init(&packer, &buffer, msgpack_sbuffer_write);
    /* Resetting until the first answer keeps an earlier run's sky out of this one. */
    pack_epoch(&packer, epoch, client->next_seq, !client->is_answered, client->sender);
    if (zmq_send(client->out, EPOCH_TOPIC, strlen(EPOCH_TOPIC), ZMQ_SNDMORE) < 0
        || zmq_send(client->out, buffer.data, buffer.size, 0) < 0)
        fail(zmq_strerror(zmq_errno()));
    msgpack_sbuffer_destroy(&buffer);
    return client->next_seq++;
}

/* Passes over statuses, late answers to earlier tries, and answers to others. False if the epoch must be repeated. */
static bool await_answer(Client *client, uint64_t seq, zmq_msg_t *payload, msgpack_unpacked *answer)
{
    long long deadline_ms = now_ms() + ANSWER_MS;
    bool is_found = false, was_reset = !client->is_answered;
    zmq_msg_t topic;
    zmq_msg_init(&topic);
    while (!is_found && receive(client->in, deadline_ms, &topic, payload)) {
        if (is_status(&topic) || !unpack(payload, answer))
            continue;
        if (*client->sender && !is_text(field(answer->data, "sender"), client->sender)) {
            client->is_answered = false; /* the stream now holds another's satellites too */
            continue;
        }
        msgpack_object echo = field(answer->data, "seq");
        is_found = echo.type == MSGPACK_OBJECT_POSITIVE_INTEGER && echo.via.u64 == seq;
    }
    zmq_msg_close(&topic);
    return is_found && (was_reset || client->is_answered);
}

/* The flight software's side */

static void print_text(const char *before, msgpack_object text)
{
    if (text.type == MSGPACK_OBJECT_STR)
        printf("%s%.*s", before, (int)text.via.str.size, text.via.str.ptr);
}

static void print_answer(const Epoch *epoch, msgpack_object answer)
{
    msgpack_object sigma_h_m = field(answer, "sigma_h_m"), chosen = field(answer, "satellites");
    printf("%.3f", epoch->t_gps_s);
    print_text(" ", field(answer, "status"));
    if (sigma_h_m.type == MSGPACK_OBJECT_FLOAT64)
        printf(" %.6f m", sigma_h_m.via.f64);
    for (uint32_t i = 0; chosen.type == MSGPACK_OBJECT_ARRAY && i < chosen.via.array.size; i++)
        print_text(" ", chosen.via.array.ptr[i]);
    print_text(": ", field(answer, "detail"));
    putchar('\n');
    fflush(stdout);
}

/* One step in lockstep. False if the node refused the epoch. */
static bool step(Client *client, const Epoch *epoch)
{
    zmq_msg_t payload; /* the answer's strings point into it */
    msgpack_unpacked answer;
    zmq_msg_init(&payload);
    msgpack_unpacked_init(&answer);
    for (int repeats = 0; !await_answer(client, send_epoch(client, epoch), &payload, &answer); repeats++)
        if (repeats == MAX_REPEATS)
            fail("The node stopped answering: check that it runs, and serves the stream " STREAM ".");
    print_answer(epoch, answer.data);
    bool is_accepted = !is_text(field(answer.data, "status"), "rejected");
    client->is_answered |= is_accepted;
    msgpack_unpacked_destroy(&answer);
    zmq_msg_close(&payload);
    return is_accepted;
}

static bool read_numbers(double *numbers, int count)
{
    for (int i = 0; i < count; i++)
        if (scanf("%lf", &numbers[i]) != 1)
            return false;
    return true;
}

static bool read_epoch(Epoch *epoch)
{
    char word[16] = "";
    epoch->satellite_count = 0;
    while (scanf("%15s", word) == 1 && strcmp(word, "satellite") == 0 && epoch->satellite_count < MAX_SATELLITES) {
        Satellite *satellite = &epoch->satellites[epoch->satellite_count++];
        if (scanf("%3s", satellite->name) != 1 || !read_numbers(satellite->pos_ecef_m, 3))
            fail("A satellite cannot be read: give its name and three numbers.");
    }
    if (word[0] == '\0')
        return false;
    if (strcmp(word, "epoch") != 0 || !read_numbers(&epoch->t_gps_s, 1) || !read_numbers(epoch->chief_ecef_m, 3)
        || !read_numbers(epoch->chief_ecef_mps, 3) || !read_numbers(epoch->deputy_ecef_m, 3)
        || !read_numbers(&epoch->look_deg, 1) || !read_numbers(&epoch->dihedral_deg, 1))
        fail("An epoch cannot be read: give up to 256 satellites, then 'epoch' and twelve numbers.");
    return true;
}

int main(int argc, char **argv)
{
    if (argc == 2 || argc > 4)
        fail("Give the node's --epochs and --publish addresses, and then any keys; or nothing for the defaults.");
    Client client = argc > 1 ? open_client(argv[1], argv[2], argc == 4 ? argv[3] : NULL)
                             : open_client("tcp://127.0.0.1:5560", "tcp://127.0.0.1:5561", NULL);
    static Epoch epoch;
    bool is_all_accepted = true;
    while (read_epoch(&epoch))
        is_all_accepted &= step(&client, &epoch);
    close_client(&client);
    return is_all_accepted ? EXIT_SUCCESS : EXIT_FAILURE;
}

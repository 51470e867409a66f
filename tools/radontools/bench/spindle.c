/* A modelled rotating drive, for a loop device to sit on: spindle MEDIUM FILE
 *
 * It mounts itself over FILE, and serves MEDIUM there one request at a time. The xattr
 * "user.counts" gives its seeks, and the bytes that it has read and written. It is in C since
 * six of them must cost little beside the filesystem that is being measured.
 */
#define FUSE_USE_VERSION 31
#include <errno.h>
#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define SECOND INT64_C(1000000000)
#define BYTES_PER_SECOND INT64_C(180000000)
#define SEEK (8 * SECOND / 1000)
/* What the drive's buffer hides of the pause between two requests that follow each other. */
#define BUFFERED (2 * SECOND / 1000)

static struct {
    int medium;
    int64_t position, free_at, seeks, read, written;
} drive;

static void take_time(int64_t offset, int64_t length) {
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    int64_t begins = clock.tv_sec * SECOND + clock.tv_nsec, gap = offset - drive.position;
    /* Over a short gap the head stays where it is, and lets the platter pass. */
    if (gap >= 0 && gap <= BYTES_PER_SECOND * SEEK / SECOND) {
        begins = begins - BUFFERED > drive.free_at ? begins - BUFFERED : drive.free_at;
        begins += gap * SECOND / BYTES_PER_SECOND;
    } else {
        begins += SEEK;
        drive.seeks++;
    }
    drive.position = offset + length;
    drive.free_at = begins + length * SECOND / BYTES_PER_SECOND;
    clock = (struct timespec){drive.free_at / SECOND, drive.free_at % SECOND};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &clock, NULL) == EINTR) {
    }
}

static void on_getattr(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *file) {
    struct stat found;
    if (fstat(drive.medium, &found))
        fuse_reply_err(request, errno);
    else
        fuse_reply_attr(request, &found, 3600);
}

static void on_open(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *file) {
    file->direct_io = 1;
    fuse_reply_open(request, file);
}

static void on_read(fuse_req_t request, fuse_ino_t inode, size_t length, off_t offset,
                    struct fuse_file_info *file) {
    static char buffer[1 << 20];
    ssize_t done = pread(drive.medium, buffer, length < sizeof buffer ? length : sizeof buffer, offset);
    if (done < 0) {
        fuse_reply_err(request, errno);
        return;
    }
    drive.read += done;
    take_time(offset, done);
    fuse_reply_buf(request, buffer, done);
}

static void on_write(fuse_req_t request, fuse_ino_t inode, const char *bytes, size_t length,
                     off_t offset, struct fuse_file_info *file) {
    ssize_t done = pwrite(drive.medium, bytes, length, offset);
    if (done < 0) {
        fuse_reply_err(request, errno);
        return;
    }
    drive.written += done;
    take_time(offset, done);
    fuse_reply_write(request, done);
}

static void on_getxattr(fuse_req_t request, fuse_ino_t inode, const char *name, size_t room) {
    char text[80];
    size_t length = snprintf(text, sizeof text, "%jd %jd %jd", (intmax_t)drive.seeks,
                             (intmax_t)drive.read, (intmax_t)drive.written);
    if (strcmp(name, "user.counts"))
        fuse_reply_err(request, ENODATA);
    else if (!room)
        fuse_reply_xattr(request, length);
    else if (room < length)
        fuse_reply_err(request, ERANGE);
    else
        fuse_reply_buf(request, text, length);
}

int main(int count, char **words) {
    static const struct fuse_lowlevel_ops handlers = {
        .getattr = on_getattr,
        .open = on_open,
        .read = on_read,
        .write = on_write,
        .getxattr = on_getxattr,
    };
    if (count != 3 || (drive.medium = open(words[1], O_RDWR)) < 0) {
        fputs("spindle: name an image that can be written, and a file to mount over\n", stderr);
        return 2;
    }
    struct fuse_args options = FUSE_ARGS_INIT(1, words);
    struct fuse_session *session = fuse_session_new(&options, &handlers, sizeof handlers, NULL);
    if (!session || fuse_session_mount(session, words[2]) || fuse_daemonize(0))
        return 1;
    return fuse_session_loop(session) != 0;
}

using System.Net.Sockets;
using Microsoft.Win32.SafeHandles;
using Tmds.Linux;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Server.Control;

/// <summary>Carries one descriptor over a Unix socket, attached to one byte.</summary>
internal static class DescriptorPassing
{
    /// <exception cref="IOException">The descriptor is not open, or the peer has gone.</exception>
    public static unsafe void Send(Socket socket, int descriptor)
    {
        byte* control = stackalloc byte[CMSG_SPACE(sizeof(int))];
        byte filler = 0;
        var data = new iovec { iov_base = &filler, iov_len = 1 };
        var message = Message(&data, control);
        var header = CMSG_FIRSTHDR(&message);
        (header->cmsg_level, header->cmsg_type, header->cmsg_len) = (SOL_SOCKET, SCM_RIGHTS, CMSG_LEN(sizeof(int)));
        *(int*)CMSG_DATA(header) = descriptor;
        while (sendmsg((int)socket.Handle, &message, MSG_NOSIGNAL) < 0)
        {
            var error = errno;
            if (error == EAGAIN)
                socket.Poll(Timeout.InfiniteTimeSpan, SelectMode.SelectWrite);
            else if (error != EINTR)
                throw Posix.Failure("cannot pass the stream to the server", error);
        }
    }

    /// <exception cref="InvalidDataException">None came.</exception>
    public static async Task<SafeFileHandle> ReceiveAsync(Socket socket, CancellationToken cancellation)
    {
        // An empty read only waits for something to come.
        await socket.ReceiveAsync(Memory<byte>.Empty, cancellation);
        return Take(socket) ?? throw new InvalidDataException("its stream did not come with it");
    }

    // The room is for exactly one, and the kernel closes any more.
    private static unsafe msghdr Message(iovec* data, byte* control) =>
        new() { msg_iov = data, msg_iovlen = 1, msg_control = control, msg_controllen = CMSG_LEN(sizeof(int)) };

    private static unsafe SafeFileHandle? Take(Socket socket)
    {
        byte* control = stackalloc byte[CMSG_SPACE(sizeof(int))];
        byte filler;
        var data = new iovec { iov_base = &filler, iov_len = 1 };
        var message = Message(&data, control);
        if (recvmsg((int)socket.Handle, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) != 1)
            return null;

        var header = CMSG_FIRSTHDR(&message);
        return header is not null && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS
            ? new SafeFileHandle(*(int*)CMSG_DATA(header), ownsHandle: true)
            : null;
    }
}

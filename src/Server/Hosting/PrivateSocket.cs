using System.Net.Sockets;
using System.Runtime.InteropServices;
using Tmds.Linux;
using Uzvol.Server.Control;

namespace Uzvol.Server.Hosting;

/// <summary>
/// A socket in the run directory. It is for one user: by its mode, and again by the peer's credentials.
/// </summary>
internal static class PrivateSocket
{
    /// <summary>The caller holds the folder's lock, so a socket that is already there is a dead server's.</summary>
    public static Socket Bind(string path)
    {
        var socket = ControlProtocol.NewSocket();
        try
        {
            File.Delete(path);
            socket.Bind(new UnixDomainSocketEndPoint(path));
            // Nobody can connect before the socket listens.
            File.SetUnixFileMode(path, UnixFileMode.UserRead | UnixFileMode.UserWrite);
            return socket;
        }
        catch (Exception error) when (error is SocketException or IOException or UnauthorizedAccessException)
        {
            socket.Dispose();
            throw new CommandException($"cannot listen on {path}: {error.Message}; choose another run_dir");
        }
    }

    public static uint PeerUserId(Socket socket)
    {
        // struct ucred: pid, uid, gid.
        Span<uint> credentials = stackalloc uint[3];
        socket.GetRawSocketOption(LibC.SOL_SOCKET, LibC.SO_PEERCRED, MemoryMarshal.AsBytes(credentials));
        return credentials[1];
    }
}

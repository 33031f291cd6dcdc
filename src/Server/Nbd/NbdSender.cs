// One send is in flight at a time, and carries every reply that was ready when it began.
using Tmds.Linux;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using static Tmds.Linux.LibC;

namespace Uzvol.Server.Nbd;

/// <summary>The outgoing half of a connection. It belongs to the connection's loop.</summary>
/// <param name="socket">Stays open until it is idle.</param>
/// <param name="room">For what the kernel reads after the call: the message and its vector.</param>
/// <param name="onSent">Gets each request whose reply has gone, or never can.</param>
internal sealed unsafe class NbdSender(int socket, NativeBuffer room, Action<NbdRequest> onSent) : ICompletionHandler
{
    public const int RoomBytes = VectorOffset + 2 * NbdConnection.RequestsMax * 16;

    private const int VectorOffset = 64;

    // A request's memory is held until the whole send has gone.
    private const int SendBytesMax = 1 << 20;

    private readonly Queue<NbdRequest> _ready = new(NbdConnection.RequestsMax);
    private readonly List<NbdRequest> _sending = new(NbdConnection.RequestsMax);
    private int _firstPart;
    private int _partCount;
    private bool _hasFailed;

    private Span<NativeBuffer> Parts => room.Slice(VectorOffset, RoomBytes - VectorOffset).As<NativeBuffer>();

    public void Add(NbdRequest request) => _ready.Enqueue(request);

    public void Advance(EventLoop loop)
    {
        while (_hasFailed && _ready.TryDequeue(out var dropped))
            onSent(dropped);

        if (_sending.Count > 0 || _ready.Count == 0)
            return;

        (_firstPart, _partCount) = (0, 0);
        for (var bytes = 0; bytes < SendBytesMax && _ready.TryDequeue(out var request);)
        {
            bytes += request.ReplyData.Length;
            _sending.Add(request);
            Parts[_partCount++] = request.ReplyStart;
            if (!request.ReplyData.IsEmpty)
                Parts[_partCount++] = request.ReplyData;
        }

        Send(loop);
    }

    public void OnCompleted(EventLoop loop, in Completion completion)
    {
        var sentBytes = completion.Result;
        _hasFailed = sentBytes <= 0 && sentBytes != -EINTR && sentBytes != -EAGAIN;
        for (; _firstPart < _partCount && sentBytes >= Parts[_firstPart].Length; _firstPart++)
            sentBytes -= Parts[_firstPart].Length;

        if (_firstPart < _partCount && !_hasFailed)
        {
            sentBytes = Math.Max(sentBytes, 0);
            Parts[_firstPart] = Parts[_firstPart].Slice(sentBytes, Parts[_firstPart].Length - sentBytes);
            Send(loop);
            return;
        }

        // Replies are dropped from now on. What the client has sent is still received, and then the end of the stream.
        if (_hasFailed)
            _ = shutdown(socket, SHUT_RDWR);

        _sending.ForEach(onSent);
        _sending.Clear();
    }

    private void Send(EventLoop loop)
    {
        var message = (msghdr*)room.Address;
        *message = new msghdr
        {
            msg_iov = (iovec*)(room.Address + VectorOffset) + _firstPart,
            msg_iovlen = _partCount - _firstPart,
        };
        ref var entry = ref loop.Start(this);
        entry.opcode = (byte)IORING_OP_SENDMSG;
        entry.fd = socket;
        entry.addr = (ulong)message;
        entry.len = 1;
        entry.msg_flags = (uint)MSG_NOSIGNAL;
    }
}

using System.IO.Pipes;
using System.Net.Sockets;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using Tmds.Linux;
using Uzvol.Server.Control;
using Uzvol.Server.Streams;
using Uzvol.Server.Tests.Rig;
using Uzvol.Spl.Memory;

namespace Uzvol.Server.Tests;

public sealed class StreamClientTests : IDisposable
{
    private const int Bytes = 3 << 20;

    private readonly Scratch _scratch = new();
    private readonly NativeBuffer _buffer = new(Marshal.AllocHGlobal(Bytes), Bytes);
    private readonly Socket _near = ControlProtocol.NewSocket();
    private readonly Socket _far;

    public StreamClientTests()
    {
        new Random(1).NextBytes(_buffer.Span);
        using var listener = ControlProtocol.NewSocket();
        listener.Bind(new UnixDomainSocketEndPoint(_scratch["pair"]));
        listener.Listen();
        _near.Connect(listener.LocalEndPoint!);
        _far = listener.Accept();
    }

    public void Dispose()
    {
        _near.Dispose();
        _far.Dispose();
        Marshal.FreeHGlobal(_buffer.Address);
        _scratch.Dispose();
    }

    [Fact]
    public async Task PipeGetsAllOfAWriteAndThenItsEndAndStaysBlocking()
    {
        using var pipe = new AnonymousPipeServerStream(PipeDirection.In);
        using var received = new MemoryStream();
        var copying = pipe.CopyToAsync(received, TestContext.Current.CancellationToken);

        using (var client = new StreamClient(await PassAsync(pipe.ClientSafePipeHandle)))
            await client.WriteAsync(_buffer);

        Assert.Equal(0, LibC.fcntl(Number(pipe.ClientSafePipeHandle), LibC.F_GETFL) & LibC.O_NONBLOCK);
        pipe.DisposeLocalCopyOfClientHandle();
        await copying;
        Assert.True(_buffer.Span.SequenceEqual(received.ToArray()));
    }

    [Fact]
    public async Task FileIsReadUpToItsEnd()
    {
        File.WriteAllBytes(_scratch["stream"], [1, 2, 3]);
        using var file = File.OpenHandle(_scratch["stream"]);
        using var client = new StreamClient(await PassAsync(file));

        Assert.Equal(3, await client.ReadAsync(_buffer));
        Assert.Equal([1, 2, 3], _buffer.Span[..3].ToArray());
    }

    [Theory]
    [InlineData(false, false)]
    [InlineData(false, true)]
    [InlineData(true, false)]
    [InlineData(true, true)]
    public async Task TransferThatNobodyAnswersCanBeEnded(bool isSocket, bool writes)
    {
        using var pipe = new AnonymousPipeServerStream(writes ? PipeDirection.In : PipeDirection.Out);
        using var client = new StreamClient(await PassAsync(isSocket ? _near.SafeHandle : pipe.ClientSafePipeHandle));
        var transfer = writes ? client.WriteAsync(_buffer) : client.ReadAsync(_buffer);
        await Task.Delay(50, TestContext.Current.CancellationToken);

        client.End("enough");

        Assert.Equal("enough", (await Assert.ThrowsAsync<RefusalException>(() => transfer)).Message);
    }

    [Fact]
    public async Task CommandEndsWhenItsClientGoes()
    {
        using var pipe = new AnonymousPipeServerStream(PipeDirection.Out);
        using var connection = new NetworkStream(_far);
        var running = StreamConversation.RunAsync(
            connection,
            await PassAsync(pipe.ClientSafePipeHandle),
            async client => Reply.Failed($"{await client.ReadAsync(_buffer)}"),
            Timeout.InfiniteTimeSpan,
            TestContext.Current.CancellationToken);

        _near.Close();

        Assert.Equal("signal received", (await Assert.ThrowsAsync<RefusalException>(() => running)).Message);
    }

    private static int Number(SafeHandle handle) => (int)handle.DangerousGetHandle();

    private Task<SafeFileHandle> PassAsync(SafeHandle handle)
    {
        DescriptorPassing.Send(_near, Number(handle));
        return DescriptorPassing.ReceiveAsync(_far, TestContext.Current.CancellationToken);
    }
}

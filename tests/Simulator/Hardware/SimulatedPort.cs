using Uzvol.Engine.Streams;
using Uzvol.Spl.Memory;

namespace Uzvol.Simulator.Hardware;

/// <summary>A stream in memory, whose every transfer takes a moment.</summary>
internal sealed class SimulatedPort(Scheduler scheduler, byte[]? input = null) : IStreamPort
{
    private readonly List<byte> _written = [];
    private bool _isBusy;

    public byte[] Written => [.. _written];

    public int BytesRead { get; private set; }

    public Task<int> ReadAsync(NativeBuffer buffer) => Later(() =>
    {
        int length = Math.Min(buffer.Length, input!.Length - BytesRead);
        input.AsSpan(BytesRead, length).CopyTo(buffer.Span);
        BytesRead += length;
        return length;
    });

    public Task WriteAsync(NativeBuffer buffer) => Later(() =>
    {
        _written.AddRange(buffer.Span);
        return buffer.Length;
    });

    private Task<int> Later(Func<int> transfer)
    {
        Verdict.Require(!_isBusy, "a port has one call at a time");
        _isBusy = true;
        var outcome = new TaskCompletionSource<int>();
        scheduler.Soon(() =>
        {
            _isBusy = false;
            outcome.SetResult(transfer());
        });
        return outcome.Task;
    }
}

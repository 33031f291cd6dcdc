using Uzvol.Engine;
using Uzvol.Simulator.Model;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;

namespace Uzvol.Simulator.Hardware;

/// <summary>A request for one use, with a buffer that is poisoned as soon as the request is answered.</summary>
internal sealed class ClientRequest : VolumeRequest
{
    private readonly Machine _machine;
    private readonly NativeBuffer _memory;
    private Action<IoStatus>? _onAnswer;
    private bool _isSubmitting;

    public ClientRequest(
        Machine machine, VolumeOperation operation, long offsetBytes, long lengthBytes, bool forceUnitAccess)
    {
        _machine = machine;
        int bytes = operation is VolumeOperation.Read or VolumeOperation.Write or VolumeOperation.Probe
            ? (int)lengthBytes
            : 0;
        _memory = machine.Memory.AllocateTable(bytes + 4096);
        NativeBuffer buffer = _memory.Slice((int)(-_memory.Address & 4095), bytes);
        buffer.Span.Fill(0xCC);
        Prepare(operation, offsetBytes, lengthBytes, buffer, forceUnitAccess);
    }

    public ClientRequest(Machine machine, VolumeOperation operation, Sectors range, bool forceUnitAccess = false)
        : this(machine, operation, range.First * Sectors.Bytes, range.Count * Sectors.Bytes, forceUnitAccess)
    {
    }

    public Span<byte> BytesOf(long sector) =>
        Buffer.Span.Slice((int)(sector * Sectors.Bytes - OffsetBytes), Sectors.Bytes);

    /// <summary>The buffer is good until the callback returns.</summary>
    public void Submit(Volume volume, IEventLoop loop, Action<IoStatus> onAnswer)
    {
        (_onAnswer, _isSubmitting) = (onAnswer, true);
        volume.Submit(loop, this);
        _isSubmitting = false;
    }

    /// <summary>For one that must succeed. The buffer is good until the callback returns.</summary>
    public void Await(Volume volume, Action? onAnswer = null)
    {
        bool isAnswered = false;
        Submit(volume, _machine.Loops[_machine.Random.Next(_machine.Loops.Count)], status =>
        {
            Verdict.Require(status == IoStatus.Ok, $"a {Operation} succeeds, yet it gets {status}");
            onAnswer?.Invoke();
            isAnswered = true;
        });
        _machine.RunUntil(() => isAnswered);
    }

    public override void Complete(IoStatus status)
    {
        Verdict.Require(_onAnswer is not null && !_isSubmitting, "a request is answered once, after its submission");
        (Action<IoStatus> onAnswer, _onAnswer) = (_onAnswer, null);
        onAnswer(status);
        _machine.Memory.FreeTable(_memory);
    }
}

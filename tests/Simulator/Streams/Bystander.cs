using Uzvol.Engine;
using Uzvol.Engine.Units;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Streams;

/// <summary>Writes to a volume of its own beside a stream, durably, and must lose nothing by it.</summary>
internal sealed class Bystander(Machine machine, DatasetId id)
{
    public const int Pages = 4;

    private readonly byte[] _acknowledged = new byte[Pages];
    private (int Page, byte Value) _latest;
    private bool _isWanted;
    private bool _isBusy;

    public bool HasFailed { get; private set; }

    public void Start(Pool pool)
    {
        (_isWanted, HasFailed) = (true, false);
        WriteNext(pool.Volume(id));
    }

    /// <summary>While the server lives.</summary>
    public void Stop()
    {
        _isWanted = false;
        machine.RunUntil(() => !_isBusy);
    }

    /// <summary>Once it has stopped, or its server has died.</summary>
    public void Verify(Pool pool)
    {
        _isBusy = false;
        var read = new ClientRequest(machine, VolumeOperation.Read, 0, Pages * Page.Bytes, forceUnitAccess: false);
        read.Await(pool.Volume(id), () =>
        {
            if (read.Buffer.Pages(_latest.Page).Span[0] == _latest.Value)
                _acknowledged[_latest.Page] = _latest.Value;
            for (int page = 0; page < Pages; page++)
            {
                Verdict.Require(
                    !read.Buffer.Pages(page).Span.ContainsAnyExcept(_acknowledged[page]),
                    "another volume keeps its writes");
            }
        });
    }

    private void WriteNext(Volume volume)
    {
        _isBusy = _isWanted && !HasFailed;
        if (!_isBusy)
            return;
        _latest = (machine.Random.Next(Pages), (byte)machine.Random.Next(256));
        var write = new ClientRequest(
            machine, VolumeOperation.Write, _latest.Page * Page.Bytes, Page.Bytes, forceUnitAccess: true);
        write.Buffer.Span.Fill(_latest.Value);
        write.Submit(volume, machine.Loops[machine.Random.Next(machine.Loops.Count)], status =>
        {
            HasFailed = status != IoStatus.Ok;
            if (!HasFailed)
                _acknowledged[_latest.Page] = _latest.Value;
            machine.Scheduler.After(machine.Random.Scale(2000), () => WriteNext(volume));
        });
    }
}

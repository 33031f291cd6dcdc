using Uzvol.Engine;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Model;

/// <summary>Sends a pool requests and commands, and holds every answer against the model.</summary>
internal sealed class Client(Machine machine)
{
    private readonly Dictionary<VolumeModel, Volume> _volumes = [];
    private readonly Dictionary<string, VolumeModel> _models = [];
    private (Task Task, Action<bool> OnEnded)? _command;
    private long _time;

    public Pool Pool { get; private set; } = null!;

    public int RequestsInFlight { get; private set; }

    public bool IsInCommand => _command is not null;

    /// <summary>Whether something has been done to the disk or the pool that can justify EIO.</summary>
    public bool ExcusesErrors { get; set; }

    /// <summary>Whether space may have leaked from under a damaged map.</summary>
    public bool ExcusesLeaks { get; set; }

    public long Answers { get; private set; }

    public long Refusals { get; private set; }

    /// <summary>Those that are known to exist.</summary>
    public IReadOnlyList<VolumeModel> Volumes => [.. _models.Values.Where(model => !model.MayBeAbsent)];

    /// <summary>Takes up a pool that has just been opened, and checks all of it.</summary>
    /// <param name="pool">The pool.</param>
    /// <param name="keptAcknowledged">Whether it claims to have every acknowledged write, flushed or not.</param>
    public void Attach(Pool pool, bool keptAcknowledged)
    {
        (Pool, RequestsInFlight, _command) = (pool, 0, null);
        _volumes.Clear();
        var found = pool.Datasets().Skip(1).ToDictionary(dataset => dataset.Name[(pool.Name.Length + 1)..]);
        Verdict.Require(found.Keys.All(_models.ContainsKey), "a destroyed volume stays destroyed");
        foreach (VolumeModel model in _models.Values.ToList())
        {
            if (found.TryGetValue(model.Name, out DatasetInfo? dataset))
                Recover(model, dataset, keptAcknowledged ? ++_time : model.FlushedTime);
            else
                Verdict.Require(model.MayBeAbsent && _models.Remove(model.Name), "a volume stays until destroyed");
        }
    }

    /// <summary>Notices the end of a command. Returns whether nothing at all is in progress.</summary>
    public bool Poll()
    {
        if (_command is { Task.IsCompleted: true } command)
        {
            _command = null;
            Exception? failure = command.Task.Exception?.InnerException;
            bool isExcused = failure is null or PoolException { Error: PoolError.NoSpace }
                || (ExcusesErrors && failure is PoolException { Error: PoolError.Suspended });
            if (!isExcused)
                throw new BrokenPromiseException("a command succeeds", failure);
            if (failure is not PoolException { Error: PoolError.Suspended })
                command.OnEnded(failure is null);
        }
        return RequestsInFlight == 0 && _command is null;
    }

    public void Submit(VolumeModel model, VolumeOperation operation, Sectors range, bool forceUnitAccess = false)
    {
        var change = new Change(++_time);
        ClientRequest request = NewRequest(operation, range, forceUnitAccess);
        if (operation is not (VolumeOperation.Read or VolumeOperation.Flush or VolumeOperation.Probe))
        {
            long value = operation == VolumeOperation.Write ? change.Start : 0;
            foreach ((long sector, SectorHistory history) in model.Within(range))
            {
                history.Add(change, value);
                if (value != 0)
                    VolumeModel.Stamp(BytesOf(request, sector), value, sector);
            }
        }
        RequestsInFlight++;
        request.Submit(_volumes[model], machine.Loops[machine.Random.Next(machine.Loops.Count)], status =>
        {
            RequestsInFlight--;
            Answers++;
            if (status == IoStatus.Ok)
                OnSucceeded(model, request, range, change);
            else
                OnFailed(model, request, change, status);
        });
    }

    public void Create(VolumeModel model)
    {
        model.MayBeAbsent = true;
        _models.Add(model.Name, model);
        DatasetId id = default;
        Task task = Pool.EditAsync(draft =>
        {
            id = draft.CreateVolume(DatasetId.Root, model.Name, model.Shape);
            draft.SetReservation(id, model.IsThick ? Reservation.Auto : Reservation.None);
            draft.SetProperty(id, "sync", model.Sync);
        });
        Begin(task, succeeded =>
        {
            if (succeeded)
                (_volumes[model], model.MayBeAbsent) = (Pool.Volume(id), false);
            else
                _models.Remove(model.Name);
        });
    }

    public void Destroy(VolumeModel model)
    {
        model.MayBeAbsent = true;
        Begin(Pool.EditAsync(draft => draft.Destroy([_volumes[model].Id])), succeeded =>
            Verdict.Require(succeeded && _models.Remove(model.Name), "destroy works on a full pool"));
    }

    /// <summary>A long note makes the catalog grow, and a short one makes it shrink.</summary>
    public void Set(VolumeModel model, string sync, bool isThick, int noteLength)
    {
        (string? Sync, bool IsThick) old = (model.Sync, model.IsThick);
        (model.Sync, model.IsThick, model.SettingsTime) = (null, isThick && model.IsThick, ++_time);
        var changes = new Dictionary<string, string?> { ["sync"] = sync, ["test:note"] = new('n', noteLength) };
        Reservation reservation = isThick ? Reservation.Auto : Reservation.None;
        Begin(Pool.EditAsync(draft => { foreach (var (k, v) in changes) draft.SetProperty(_volumes[model].Id, k, v); draft.SetReservation(_volumes[model].Id, reservation); }), succeeded =>
        {
            (model.Sync, model.IsThick) = succeeded ? (sync, isThick) : old;
            model.SettingsTime = ++_time;
        });
    }

    public void Sync() => Begin(Pool.SyncAsync(), succeeded => Verdict.Require(succeeded, "sync works on a full pool"));

    public void Close(PoolState leaveAs) => Begin(Pool.CloseAsync(leaveAs), _ => { });

    private static Span<byte> BytesOf(ClientRequest request, long sector) =>
        request.Buffer.Span.Slice((int)(sector * Sectors.Bytes - request.OffsetBytes), Sectors.Bytes);

    private ClientRequest NewRequest(VolumeOperation operation, Sectors range, bool forceUnitAccess = false) =>
        new(machine, operation, range.First * Sectors.Bytes, range.Count * Sectors.Bytes, forceUnitAccess);

    // Every command that succeeds ends with a checkpoint.
    private void Begin(Task task, Action<bool> onEnded)
    {
        long start = ++_time;
        _command = (task, OnEnded);

        void OnEnded(bool succeeded)
        {
            onEnded(succeeded);
            foreach (VolumeModel model in _models.Values.Where(_ => succeeded))
                NoteFlush(model, start);
        }
    }

    private void NoteFlush(VolumeModel model, long start)
    {
        if (!machine.Disk.Faults.DropsWrites)
            model.FlushedTime = Math.Max(model.FlushedTime, start);
    }

    private void OnSucceeded(VolumeModel model, ClientRequest request, Sectors range, Change change)
    {
        change.End = ++_time;
        string? sync = model.SettingsTime < change.Start && !machine.Disk.Faults.DropsWrites ? model.Sync : null;
        if (request.Operation == VolumeOperation.Flush && sync is "standard" or "always")
            NoteFlush(model, change.Start);
        foreach ((long sector, SectorHistory history) in
            model.Within(request.Operation == VolumeOperation.Probe ? range : default))
        {
            bool isHole = request.Buffer.Span[(int)(sector / Sectors.PerPage - range.First / Sectors.PerPage)] == 0;
            Verdict.Require(!isHole || history.Allows(0, change.Start, countsForced: false), "a hole holds no data");
        }
        if (request.Operation != VolumeOperation.Read)
        {
            change.IsForced = sync == "always" || (sync == "standard" && request.ForceUnitAccess);
            return;
        }
        foreach ((long sector, SectorHistory history) in model.Within(range))
        {
            long value = VolumeModel.ValueOf(BytesOf(request, sector), sector);
            if (!history.Allows(value, change.Start, countsForced: false))
                throw WrongBytes("a read returns what was written", model, sector, value, history, change.Start);
            history.Add(change, value);
        }
    }

    private void OnFailed(VolumeModel model, ClientRequest request, Change change, IoStatus status)
    {
        if (status != IoStatus.NoSpace)
        {
            Verdict.Require(
                status == IoStatus.IoError && (ExcusesErrors || model.MayBeAbsent), "a sound disk gives no errors");
            return;
        }
        Refusals++;
        bool wasThick = model.IsThick && model.SettingsTime < change.Start && !model.MayBeAbsent;
        Verdict.Require(ExcusesLeaks || !wasThick, "a thick volume never runs out of space");
        Verdict.Require(ExcusesLeaks || request.Operation == VolumeOperation.Write, "only a write needs space");
    }

    private void Recover(VolumeModel model, DatasetInfo dataset, long heldTime)
    {
        _volumes[model] = Pool.Volume(dataset.Id);
        string sync = dataset.Properties["sync"];
        bool isThick = dataset.Space.ReservationBytes > 0;
        Verdict.Require(dataset.Shape == model.Shape, "a volume keeps its shape");
        Verdict.Require(model.Sync is null || (model.Sync, model.IsThick) == (sync, isThick), "settings are durable");
        (model.Sync, model.IsThick, model.MayBeAbsent) = (sync, isThick, false);

        bool isWhole = true;
        foreach (Sectors window in model.Windows)
            isWhole &= TryRecover(model, window, heldTime);
        Verdict.Require(isWhole || ExcusesErrors, "a recovered volume can be read");
        Verdict.Require(
            !isWhole || ExcusesLeaks || dataset.Space.ReferencedBytes == model.ReferencedBytes(),
            "a volume takes space for exactly the pages that hold data");
    }

    // What fails is read again in halves, down to pages, so that damage hides no wrong bytes beside it.
    private bool TryRecover(VolumeModel model, Sectors range, long heldTime)
    {
        IoStatus? answer = null;
        ClientRequest request = NewRequest(VolumeOperation.Read, range);
        request.Submit(_volumes[model], machine.Loops[0], status =>
        {
            answer = status;
            foreach ((long sector, SectorHistory history) in model.Within(status == IoStatus.Ok ? range : default))
            {
                long value = VolumeModel.ValueOf(BytesOf(request, sector), sector);
                if (!history.Allows(value, heldTime, countsForced: true))
                    throw WrongBytes("recovery keeps what was promised", model, sector, value, history, heldTime);
                history.Reset(value);
            }
        });
        machine.RunUntil(() => answer is not null);
        if (answer != IoStatus.Ok && range.Count > Sectors.PerPage)
        {
            long middle = range.First + (range.Count / Sectors.PerPage + 1) / 2 * Sectors.PerPage;
            TryRecover(model, new(range.First, middle), heldTime);
            TryRecover(model, new(middle, range.End), heldTime);
        }
        return answer == IoStatus.Ok;
    }

    private static BrokenPromiseException WrongBytes(
        string promise, VolumeModel model, long sector, long value, SectorHistory history, long time) =>
        new($"{promise}, yet sector {sector} of {model.Name} holds {value} as of {time}; its history is {history}");
}

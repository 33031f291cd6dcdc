// The calls block, on a thread of their own. An asynchronous call would put the socket into the runtime's epoll set for
// good, and every later request would then wake a thread for nothing.
using System.Buffers.Binary;
using System.Text;
using Uzvol.Server.Exports;
using Uzvol.Server.Pools;
using Uzvol.Spl.Memory;

namespace Uzvol.Server.Nbd;

/// <summary>What a client has chosen.</summary>
internal sealed record NbdSession(VolumeExport Export, bool IsStructured, bool HasAllocationContext);

/// <summary>Fixed newstyle negotiation with one client. What it chooses is busy until this is disposed of.</summary>
internal sealed class NbdHandshake(Stream stream, PoolTable pools, OneOffMemory memory, int requestBytesMax)
    : IDisposable
{
    private const int OptionBytesMax = 64 * 1024;

    private bool _isStructured;
    private bool _wantsZeroes;
    private string? _contextExport;
    private NbdSession? _session;

    /// <summary>Returns null if the client leaves.</summary>
    /// <exception cref="InvalidDataException">The client breaks the protocol, or a limit.</exception>
    public NbdSession? Run()
    {
        const ushort Flags = NbdWire.FixedNewstyle | NbdWire.NoZeroes;
        stream.Write([.. U64(NbdWire.ServerMagic), .. U64(NbdWire.OptionMagic), .. U16(Flags)]);
        Span<byte> header = stackalloc byte[16];
        stream.ReadExactly(header[..4]);
        var clientFlags = BinaryPrimitives.ReadUInt32BigEndian(header);
        Require((clientFlags & ~(uint)Flags) == 0, "its flags are unknown");
        _wantsZeroes = (clientFlags & NbdWire.NoZeroes) == 0;

        while (true)
        {
            stream.ReadExactly(header);
            var option = (NbdOption)BinaryPrimitives.ReadUInt32BigEndian(header[8..]);
            var length = BinaryPrimitives.ReadUInt32BigEndian(header[12..]);
            Require(BinaryPrimitives.ReadUInt64BigEndian(header) == NbdWire.OptionMagic, "an option's magic is wrong");
            Require(length <= OptionBytesMax, $"an option is over {OptionBytesMax} bytes");
            using var data = memory.Allocate((int)length, "an NBD option");
            stream.ReadExactly(data.Memory.Span);
            if (option == NbdOption.Abort)
            {
                Reply(option, NbdOptionReply.Ack);
                return null;
            }

            Handle(option, new(data.Memory.Span));
            if (_session is not null)
                return _session;
        }
    }

    public void Dispose()
    {
        _session?.Export.CountClients(-1);
        _session = null;
    }

    private static void Require(bool condition, string problem)
    {
        if (!condition)
            throw new InvalidDataException(problem);
    }

    private static byte[] U16(ushort value) => [(byte)(value >> 8), (byte)value];

    private static byte[] U32(uint value) => [.. U16((ushort)(value >> 16)), .. U16((ushort)value)];

    private static byte[] U64(ulong value) => [.. U32((uint)(value >> 32)), .. U32((uint)value)];

    private static byte[] Utf8(string text) => Encoding.UTF8.GetBytes(text);

    private void Handle(NbdOption option, OptionReader data)
    {
        switch (option)
        {
            case NbdOption.ExportName:
                var terms = Attach(data.Rest()) ?? throw new InvalidDataException("it names no volume");
                stream.Write([.. SizeAndFlags(terms), .. new byte[_wantsZeroes ? 124 : 0]]);
                break;
            case NbdOption.Info or NbdOption.Go:
                Describe(option, data);
                break;
            case NbdOption.ListMetaContext or NbdOption.SetMetaContext:
                OfferContexts(option, data);
                break;
            case NbdOption.List or NbdOption.StructuredReply when !data.IsDone:
                Reply(option, NbdOptionReply.Invalid, Utf8("this option takes no data"));
                break;
            case NbdOption.List:
                foreach (var name in pools.Open.SelectMany(pool => pool.Exports.Offered).Select(d => Utf8(d.Name)))
                    Reply(option, NbdOptionReply.Server, [.. U32((uint)name.Length), .. name]);

                Reply(option, NbdOptionReply.Ack);
                break;
            case NbdOption.StructuredReply:
                _isStructured = true;
                Reply(option, NbdOptionReply.Ack);
                break;
            default:
                Reply(option, NbdOptionReply.Unsupported);
                break;
        }
    }

    private void Describe(NbdOption option, OptionReader data)
    {
        var name = data.Text();
        data.Take(2 * data.Number(bytes: 2));
        if (Choose(option, name, data.IsDone) is not { } terms)
            return;

        Reply(option, NbdOptionReply.Info, [.. U16(NbdWire.InfoExport), .. SizeAndFlags(terms)]);

        // A page is the least that is written without a read, whatever the volume's block size.
        byte[] sizes = [.. U32((uint)terms.Shape.SectorBytes), .. U32(4096), .. U32((uint)requestBytesMax)];
        Reply(option, NbdOptionReply.Info, [.. U16(NbdWire.InfoBlockSize), .. sizes]);
        Reply(option, NbdOptionReply.Ack);
    }

    private void OfferContexts(NbdOption option, OptionReader data)
    {
        var (name, queries, lists) = (data.Text(), data.Number(bytes: 4), option == NbdOption.ListMetaContext);
        var matches = lists && queries == 0;
        for (; queries > 0 && !data.IsShort; queries--)
            matches |= data.Text() is var query && (query == NbdWire.AllocationContext || (lists && query == "base:"));

        _contextExport = lists ? _contextExport : null;
        if (Choose(option, name, data.IsDone && _isStructured) is null)
            return;

        if (matches)
        {
            _contextExport = lists ? _contextExport : name;
            var id = U32(lists ? 0 : NbdWire.AllocationContextId);
            Reply(option, NbdOptionReply.MetaContext, [.. id, .. Utf8(NbdWire.AllocationContext)]);
        }

        Reply(option, NbdOptionReply.Ack);
    }

    /// <summary>Answers with an error if there is no export to go on with.</summary>
    private ExportTerms? Choose(NbdOption option, string name, bool isValid)
    {
        var terms = !isValid ? null : option == NbdOption.Go ? Attach(name) : ExportsWith(name)?.TermsOf(name);
        if (!isValid)
            Reply(option, NbdOptionReply.Invalid, Utf8("the option is malformed, or needs structured replies"));
        else if (terms is null)
            Reply(option, NbdOptionReply.Unknown, Utf8("no such volume; name one as POOL/VOLUME[@SNAPSHOT]"));

        return terms;
    }

    private ExportTerms? Attach(string name)
    {
        if (ExportsWith(name)?.Attach(name) is not { } export)
            return null;

        _session = new(export, _isStructured, _contextExport == name);
        return export.Terms;
    }

    private ExportTable? ExportsWith(string name) => pools.Find(name.Split('/')[0])?.Open?.Exports;

    private byte[] SizeAndFlags(ExportTerms terms)
    {
        var flags = NbdWire.TransmissionFlags
            | (terms.IsReadOnly ? NbdWire.ReadOnly : 0)
            | (_isStructured ? NbdWire.CanDontFragment : 0);
        return [.. U64((ulong)terms.Shape.SizeBytes), .. U16((ushort)flags)];
    }

    private void Reply(NbdOption option, NbdOptionReply type, params byte[] data)
    {
        byte[] header = [.. U64(NbdWire.OptionReplyMagic), .. U32((uint)option), .. U32((uint)type)];
        stream.Write([.. header, .. U32((uint)data.Length), .. data]);
    }

    /// <summary>Running off the end is noted, and gives zeros.</summary>
    private ref struct OptionReader(ReadOnlySpan<byte> bytes)
    {
        private ReadOnlySpan<byte> _rest = bytes;

        public bool IsShort { get; private set; }

        public readonly bool IsDone => _rest.IsEmpty && !IsShort;

        public ReadOnlySpan<byte> Take(long length)
        {
            IsShort |= length > _rest.Length;
            var taken = _rest[..(IsShort ? 0 : (int)length)];
            _rest = _rest[taken.Length..];
            return taken;
        }

        public long Number(int bytes)
        {
            long value = 0;
            foreach (var digit in Take(bytes))
                value = value << 8 | digit;

            return value;
        }

        public string Text() => Encoding.UTF8.GetString(Take(Number(bytes: 4)));

        public string Rest() => Encoding.UTF8.GetString(Take(_rest.Length));
    }
}

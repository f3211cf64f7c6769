# frozen_string_literal: true

require_relative 'context'
require_relative 'styles'

module CasabaRuby
  # Runs hooks on threads, so that one which waits for a database or a web service holds up no other.
  class Runner
    # The limit on threads is that of Cantaloupe's web server.
    MAX_THREADS = 200
    # Every idle thread is woken by a burst of calls, so few are kept.
    MAX_IDLE_THREADS = 2
    # Hooks run at Ruby's lowest priority, which makes a hook that computes for long give way to the others soonest.
    PRIORITY = -3
    # A method made only of these instructions returns a literal, and can do nothing else.
    LITERAL = /\A(put(nil|object.*|string|chilledstring)|(new|dup)(array|hash)|setlocal.*|pop|nop|leave)\z/.freeze
    NEUTRAL = [true, nil, [], {}].freeze
    # A hook may return an object of these classes, which is sent as its text.
    TEXTUAL = /\A(Pathname|URI::\w+)\z/.freeze

    def initialize(channel, files)
      @channel = channel
      @files = files
      @style = Styles.detect
      @fields = Fields.new(files.literals)
      @threads = @idle = 0
      # A constructor that cannot work should stop start-up.
      @style.instantiate(Context.new(channel, @fields).tap { |context| context.begin_call(0, {}) }) if constructs?
      @outline = JSON.generate(outline)
    end

    def serve
      @channel.tell('loaded', '-', @outline)
      add_thread
      sleep
    end

    private

    def constructs?
      @style.definitions.key?('initialize') && !Styles.instructions_of(@style.definitions['context='])
    end

    def outline
      top_level = Object.private_instance_methods(false) + Object.instance_methods(false)
      misplaced = (@style.misplaced + top_level).map { |name| { name: name, calledByScript: @files.calls?(name.to_s) } }
      { methods: @style.definitions.keys.map { |name| describe(name) }, misplaced: misplaced,
        words: @files.words.grep(/Crop|Scale/), warnings: @files.warnings }
    end

    def describe(name)
      method = { name: name, imagesOnly: @style.images_only?(name), calledByScript: @files.calls?(name) }
      definition = @style.definitions[name]
      is_literal = Styles.instructions_of(definition)&.all?(LITERAL) && !name.start_with?('initialize')
      return method unless is_literal

      value = answer_of(name, @style.constant_of(name))
      JSON.generate([value])
      method.merge(isStub: NEUTRAL.include?(value), **(@style.plain? ? { constant: { value: value } } : {}))
    rescue ArgumentError, TypeError, EncodingError, JSON::GeneratorError
      # The method is a helper and not a hook: it takes other arguments, or returns what no hook would.
      method
    end

    def add_thread
      @threads += 1
      @idle += 1
      Thread.new { work }.priority = PRIORITY
    end

    def work
      loop do
        line = @channel.calls.pop
        @idle -= 1
        add_thread if @idle <= 0 && @threads < MAX_THREADS
        @channel.send_line(perform(line))
        break if @idle >= MAX_IDLE_THREADS

        @idle += 1
      end
    ensure
      @threads -= 1
    end

    def perform(line)
      id, key, name, sent, argument = JSON.parse(line, max_nesting: false)
      instance, context = @channel.instances.delete(key)
      context ||= Context.new(@channel, @fields)
      context.begin_call(id, sent)
      instance ||= @style.instantiate(context)
      is_document = argument.is_a?(Hash) && name.start_with?('customize')
      answer = @style.call(instance, name, argument.is_a?(Hash) && !is_document ? argument.compact : argument)
      reply = is_document ? { edited: plain(argument) } : { answer: answer_of(name, answer) }
      reply[:reads] = context.reads
      reply[:kept] = true if context.written? || @style.holds_state?(instance)
      JSON.generate([id, reply]).tap { @channel.instances[key] = [instance, context] if reply[:kept] }
    rescue Exception => e
      JSON.generate([id || line[1..].to_i, { error: @files.explain(e) }])
    end

    # Normalises a hook's answer. Cantaloupe had several ways to say "none", and 3.2 called an overlay's image pathname.
    def answer_of(name, answer)
      value = plain(answer)
      return if (name == 'overlay' && [false, {}].include?(value)) || (name == 'metadata' && value == '')

      name == 'overlay' && value.is_a?(Hash) ? value.transform_keys { |key| key == 'pathname' ? 'image' : key } : value
    end

    # JSON would write any object as its text, and so pass nonsense off as an answer.
    def plain(value)
      case value
      when true, false, nil, Integer, Float then value
      when String then value.encoding == Encoding::BINARY ? value.dup.force_encoding(Encoding::UTF_8) : value
      when Symbol then value.to_s
      when Numeric then value.to_f
      when Time then value.getutc.strftime('%FT%TZ')
      when Array then value.map { |item| plain(item) }
      when Hash then value.each_with_object({}) { |(key, item), copy| copy[key.to_s] = plain(item) }
      else TEXTUAL.match?(value.class.name) ? value.to_s : raise(TypeError, "A hook cannot answer with a #{value.class}.")
      end
    end
  end
end
